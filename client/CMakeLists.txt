file(GLOB library_sources CONFIGURE_DEPENDS library/*.c)
add_library(twig_library OBJECT ${library_sources})
target_link_libraries(twig_library PRIVATE twig_cache PkgConfig::inih)

# Whoever links one of these sees twigcache.h and nothing else of the project. The static one is
# for the command and the tests, and is not installed.
add_library(twigcache_static STATIC $<TARGET_OBJECTS:twig_library>)
add_library(twigcache_shared SHARED $<TARGET_OBJECTS:twig_library>)
foreach(library twigcache_static twigcache_shared)
  target_link_libraries(${library} PRIVATE twig_cache PkgConfig::inih)
  target_include_directories(${library} INTERFACE $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>)
endforeach()
set_target_properties(twigcache_shared PROPERTIES
  OUTPUT_NAME twigcache EXPORT_NAME twigcache PUBLIC_HEADER twigcache.h
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
target_link_options(twigcache_shared PRIVATE LINKER:--exclude-libs,ALL)
add_library(twigcache::twigcache ALIAS twigcache_shared)

file(GLOB command_sources CONFIGURE_DEPENDS command/*.c)
add_executable(twigcache ${command_sources})
target_link_libraries(twigcache PRIVATE twigcache_static PkgConfig::jansson unistring
                      Threads::Threads)
set_target_properties(twigcache PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

include(../packaging/install.cmake)
