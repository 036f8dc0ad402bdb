/* A temporary folder for one test. Register the test with SCRATCH_TEST(): its state is then the
 * folder's path, and the folder is removed afterwards. */
#pragma once

#include "base/span.h"

#define SCRATCH_TEST(test) cmocka_unit_test_setup_teardown(test, scratch_set_up, scratch_tear_down)

int scratch_set_up(void **state);
int scratch_tear_down(void **state);

/* The full path of `name`. It lasts until the folder is removed. */
const char *scratch_path(const char *name);
/* Creates or overwrites a file, and the folders that lead to it. Returns its full path. */
const char *scratch_write(const char *name, struct span content);
