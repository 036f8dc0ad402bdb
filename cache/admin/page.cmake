# Compiles the files of page/ into the cache layer, as page.h declares them.
function(embed_page target folder)
  set(type.html text/html)
  set(type.css text/css)
  set(type.js text/javascript)
  set(type.svg image/svg+xml)
  file(GLOB paths CONFIGURE_DEPENDS ${folder}/*.html ${folder}/*.css ${folder}/*.js ${folder}/*.svg)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${paths})

  set(rows "")
  foreach(path IN LISTS paths)
    cmake_path(GET path FILENAME name)
    cmake_path(GET path EXTENSION LAST_ONLY extension)
    file(SIZE ${path} size)
    file(READ ${path} bytes HEX)
    string(REGEX REPLACE "(..)" "\\\\x\\1" bytes "${bytes}")
    string(APPEND rows "    {\"${name}\", \"${type${extension}}\", {\"${bytes}\", ${size}}},\n")
  endforeach()

  file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/page_files.c @ONLY CONTENT [[
#include "cache/admin/page.h"

const struct page_file page_files[] = {
@rows@    {0},
};
]])
  target_sources(${target} PRIVATE ${PROJECT_BINARY_DIR}/page_files.c)
endfunction()

embed_page(twig_cache ${CMAKE_CURRENT_LIST_DIR}/page)
