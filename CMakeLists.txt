cmake_minimum_required(VERSION 3.20)
project(twigcache VERSION 0.1.0 LANGUAGES C
        DESCRIPTION "A materialized-view query cache for XML stores")

string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" top_level)
option(TWIGCACHE_TESTS "Build the tests" ${top_level})
option(TWIGCACHE_FAULTS "Compile in the fault injection that some tests need" OFF)
option(TWIGCACHE_FUZZ "Build the fuzzers; needs clang and a sanitizer" OFF)
option(TWIGCACHE_BENCH "Build the benchmark's programs" OFF)
option(TWIGCACHE_WERROR "Treat warnings as errors" OFF)
set(TWIGCACHE_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined or thread")

if(top_level AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

add_compile_options(-Wall -Wextra -Wshadow -Wvla $<$<BOOL:${TWIGCACHE_WERROR}>:-Werror>
                    "$<$<COMPILE_LANGUAGE:C>:-Wstrict-prototypes;-Wmissing-prototypes>")
add_compile_definitions(_GNU_SOURCE TWIGCACHE_VERSION="${PROJECT_VERSION}"
                        $<$<BOOL:${TWIGCACHE_FAULTS}>:TWIGCACHE_FAULTS>)
if(TWIGCACHE_SANITIZE)
  add_compile_options(-fsanitize=${TWIGCACHE_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer -O1)
  add_link_options(-fsanitize=${TWIGCACHE_SANITIZE})
endif()
if(TWIGCACHE_FUZZ)
  # The tests run on this build too, and tracing comparisons would slow them down.
  add_compile_options(-fsanitize=fuzzer-no-link -fno-sanitize-coverage=trace-cmp)
endif()

include(packaging/dependencies.cmake)

# One static library per layer. Each links only the layer below it.
function(add_layer name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${name}/*.c ${name}/*.h)
  add_library(twig_${name} STATIC ${sources})
  set_target_properties(twig_${name} PROPERTIES LINKER_LANGUAGE C)
  target_include_directories(twig_${name} PUBLIC ${PROJECT_SOURCE_DIR})
  target_link_libraries(twig_${name} PUBLIC ${ARGN})
endfunction()

add_layer(base Threads::Threads PkgConfig::xxhash PkgConfig::expat PkgConfig::zlib
          PkgConfig::jansson PkgConfig::libcurl llhttp unistring m)
add_layer(storage twig_base PkgConfig::rocksdb roaring)
add_layer(planner twig_storage PkgConfig::pcre2)
add_layer(views twig_planner)
add_layer(cache twig_views PkgConfig::libuv PkgConfig::libcrypto PkgConfig::hiredis)
include(cache/admin/page.cmake)

add_subdirectory(client)
if(top_level)
  add_subdirectory(bench)
endif()
if(TWIGCACHE_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
