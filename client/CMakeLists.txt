file(GLOB library_sources CONFIGURE_DEPENDS library/*.c)
add_library(twig_library OBJECT ${library_sources})
target_link_libraries(twig_library PRIVATE twig_cache)

# Whoever links one of these sees twigcache.h and nothing else of the project.
add_library(twigcache_static STATIC $<TARGET_OBJECTS:twig_library>)
add_library(twigcache_shared SHARED $<TARGET_OBJECTS:twig_library>)
foreach(library twigcache_static twigcache_shared)
  target_link_libraries(${library} PRIVATE twig_cache)
  target_include_directories(${library} INTERFACE ${CMAKE_CURRENT_SOURCE_DIR})
  set_target_properties(${library} PROPERTIES OUTPUT_NAME twigcache)
endforeach()
set_target_properties(twigcache_shared PROPERTIES VERSION ${PROJECT_VERSION}
                                                  SOVERSION ${PROJECT_VERSION_MAJOR})
target_link_options(twigcache_shared PRIVATE LINKER:--exclude-libs,ALL)

file(GLOB command_sources CONFIGURE_DEPENDS command/*.c)
add_executable(twigcache ${command_sources})
target_link_libraries(twigcache PRIVATE twigcache_static PkgConfig::jansson Threads::Threads)
set_target_properties(twigcache PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
