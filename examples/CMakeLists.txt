# Against an installed twigcache: cmake -S examples -B build/examples
cmake_minimum_required(VERSION 3.20)
project(twigcache_examples C)

if(NOT TARGET twigcache::twigcache)
  find_package(twigcache REQUIRED)
endif()
foreach(example in_process remote scan)
  add_executable(${example} ${example}.c)
  target_link_libraries(${example} PRIVATE twigcache::twigcache)
endforeach()
