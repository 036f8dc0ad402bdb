find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)

foreach(module rocksdb expat zlib jansson libuv libcrypto libcurl inih hiredis)
  pkg_check_modules(${module} REQUIRED IMPORTED_TARGET ${module})
endforeach()
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)
pkg_check_modules(pcre2 REQUIRED IMPORTED_TARGET libpcre2-8)
# RocksDB's pkg-config file carries flags for C++.
set_property(TARGET PkgConfig::rocksdb PROPERTY INTERFACE_COMPILE_OPTIONS "")

if(expat_VERSION VERSION_LESS 2.4)
  message(FATAL_ERROR "twigcache needs expat 2.4 or later, which limits the expansion of entities, "
                      "but found ${expat_VERSION} in ${expat_PREFIX}.")
endif()
# Distributions add calls to old versions, so the number does not tell what is there.
include(CheckCSourceCompiles)
include(CMakePushCheckState)
cmake_push_check_state(RESET)
set(CMAKE_REQUIRED_LIBRARIES PkgConfig::expat)
check_c_source_compiles([[
  #include <expat.h>
  int main(void)
  {
      return XML_GetCurrentLineNumber64(0) + XML_GetCurrentColumnNumber64(0) +
             XML_GetCurrentByteIndex64(0) + !XML_GetInputContext64(0, 0, 0);
  }
]] HAVE_EXPAT_64_BIT_POSITIONS)
cmake_pop_check_state()
if(HAVE_EXPAT_64_BIT_POSITIONS)
  set_property(TARGET PkgConfig::expat APPEND PROPERTY INTERFACE_COMPILE_DEFINITIONS
               HAVE_EXPAT_64_BIT_POSITIONS)
endif()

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
