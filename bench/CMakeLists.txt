# The demo uses the generator too, so it needs neither the option nor the peers.
add_executable(xmark EXCLUDE_FROM_ALL programs/xmark.c)
target_link_libraries(xmark PRIVATE twig_base)

if(NOT TWIGCACHE_BENCH)
  return()
endif()

enable_language(CXX)
pkg_check_modules(pugixml REQUIRED IMPORTED_TARGET pugixml)

add_library(bench_measure STATIC programs/measure.c)
target_link_libraries(bench_measure PUBLIC twig_base PkgConfig::zlib)
add_custom_target(bench_programs DEPENDS xmark)

function(add_bench_program source)
  get_filename_component(name ${source} NAME_WE)
  add_executable(bench_${name} programs/${source})
  set_target_properties(bench_${name} PROPERTIES OUTPUT_NAME ${name})
  target_link_libraries(bench_${name} PRIVATE bench_measure ${ARGN})
  add_dependencies(bench_programs bench_${name})
endfunction()

add_bench_program(expat.c PkgConfig::expat)
add_bench_program(load.c llhttp PkgConfig::libcrypto)
add_bench_program(parrot.c)
add_bench_program(planner.c twig_cache)
add_bench_program(pugixml.cc PkgConfig::pugixml)
