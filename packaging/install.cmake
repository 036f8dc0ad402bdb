# What `cmake --install` and `cpack` deliver. Nothing in it knows its own prefix.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(here ${CMAKE_CURRENT_LIST_DIR})
set(made ${PROJECT_BINARY_DIR}/packaging)
set(cmake_folder ${CMAKE_INSTALL_LIBDIR}/cmake/twigcache)

install(TARGETS twigcache)
install(TARGETS twigcache_shared EXPORT twigcache INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT twigcache NAMESPACE twigcache:: FILE twigcache-config.cmake
        DESTINATION ${cmake_folder})
write_basic_package_version_file(${made}/twigcache-config-version.cmake
                                 COMPATIBILITY SameMajorVersion)
install(FILES ${made}/twigcache-config-version.cmake DESTINATION ${cmake_folder})

file(RELATIVE_PATH pkgconfig_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
     ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(${here}/twigcache.pc.in ${made}/twigcache.pc @ONLY)
install(FILES ${made}/twigcache.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

install(FILES ${here}/twigcache.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES ${here}/completions/twigcache.bash RENAME twigcache
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(FILES ${here}/completions/twigcache.zsh RENAME _twigcache
        DESTINATION ${CMAKE_INSTALL_DATADIR}/zsh/vendor-completions)
install(FILES ${here}/completions/twigcache.fish
        DESTINATION ${CMAKE_INSTALL_DATADIR}/fish/vendor_completions.d)
install(FILES ${here}/twigcache.service DESTINATION lib/systemd/system)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs/ ${PROJECT_SOURCE_DIR}/examples
        DESTINATION ${CMAKE_INSTALL_DOCDIR})

if(top_level)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_CONTACT "The twigcache project" CACHE STRING "The package's maintainer")
  set(CPACK_PACKAGE_DESCRIPTION
      "It stands between XPath clients and BaseX, or XML files, and answers every\n"
      "query that its views cover. This package has the command and the C library.")
  string(JOIN "" CPACK_PACKAGE_DESCRIPTION ${CPACK_PACKAGE_DESCRIPTION})
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION database)
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS basex)
  set(CPACK_PROJECT_CONFIG_FILE ${made}/depends.cmake)
  file(GENERATE OUTPUT ${CPACK_PROJECT_CONFIG_FILE} INPUT ${here}/depends.cmake.in)
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
  include(CPack)
endif()
