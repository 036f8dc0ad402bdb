pkg_check_modules(cmocka REQUIRED IMPORTED_TARGET cmocka)

file(GLOB support CONFIGURE_DEPENDS support/*.c)
add_library(test_support STATIC ${support})
target_link_libraries(test_support PUBLIC twigcache_static twig_cache PkgConfig::cmocka)

add_subdirectory(../examples ${PROJECT_BINARY_DIR}/examples)

# Leaves the program's name in `name`.
macro(add_test_program source)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE test_support)
endmacro()

# A test that starts threads runs under ThreadSanitizer too.
add_custom_target(threaded_tests)

file(GLOB units CONFIGURE_DEPENDS unit/test_*.c)
foreach(source ${units})
  add_test_program(${source})
  add_test(NAME ${name} COMMAND ${name})
  file(STRINGS ${source} starts_threads REGEX "pthread_create|uv_thread_create")
  if(starts_threads)
    set_tests_properties(${name} PROPERTIES LABELS threads)
    add_dependencies(threaded_tests ${name})
  endif()
endforeach()

if(TWIGCACHE_FUZZ)
  file(GLOB fuzzers CONFIGURE_DEPENDS fuzz/fuzz_*.c)
  foreach(source ${fuzzers})
    add_test_program(${source})
    target_link_options(${name} PRIVATE -fsanitize=fuzzer)
  endforeach()
endif()
