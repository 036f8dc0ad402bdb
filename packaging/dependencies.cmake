find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)

foreach(module rocksdb expat zlib jansson libuv libcrypto libcurl inih hiredis)
  pkg_check_modules(${module} REQUIRED IMPORTED_TARGET ${module})
endforeach()
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)
# RocksDB's pkg-config file carries flags for C++.
set_property(TARGET PkgConfig::rocksdb PROPERTY INTERFACE_COMPILE_OPTIONS "")

# Debian 12 has no llhttp library, only its sources in node-llhttp.
find_library(LLHTTP_LIBRARY llhttp)
if(NOT LLHTTP_LIBRARY)
  find_path(LLHTTP_SOURCES llhttp.c PATHS /usr/share/llhttp REQUIRED)
  find_path(LLHTTP_HEADERS llhttp.h PATHS /usr/share/include/llhttp REQUIRED)
  add_library(llhttp STATIC ${LLHTTP_SOURCES}/api.c ${LLHTTP_SOURCES}/http.c
                            ${LLHTTP_SOURCES}/llhttp.c)
  target_include_directories(llhttp SYSTEM PUBLIC ${LLHTTP_HEADERS})
  target_compile_options(llhttp PRIVATE -w)
endif()
