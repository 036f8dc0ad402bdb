#include "tests/support/scratch.h"

#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/arena.h"
#include "tests/support/check.h"

static char folder[PATH_MAX];
static struct arena paths = {.limit = SIZE_MAX};

int scratch_set_up(void **state)
{
    const char *temporary = getenv("TMPDIR");
    snprintf(folder, sizeof folder, "%s/twigcache-XXXXXX", temporary ? temporary : "/tmp");
    *state = mkdtemp(folder);
    return *state ? 0 : -1;
}

static int remove_entry(const char *path, const struct stat *facts, int type, struct FTW *place)
{
    (void)facts, (void)type, (void)place;
    return remove(path);
}

int scratch_tear_down(void **state)
{
    (void)state;
    arena_free(&paths);
    return nftw(folder, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
}

static char *full_path(const char *name)
{
    size_t size = strlen(folder) + strlen(name) + 2;
    char *path = arena_allocate(&paths, size, 1);
    require(path);
    snprintf(path, size, "%s/%s", folder, name);
    return path;
}

const char *scratch_path(const char *name)
{
    return full_path(name);
}

const char *scratch_write(const char *name, struct span content)
{
    char *path = full_path(name);
    for (char *slash = path + strlen(folder); (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        mkdir(path, 0700);
        *slash = '/';
    }
    FILE *file = fopen(path, "w");
    require(file);
    require(!content.size || fwrite(content.data, content.size, 1, file) == 1);
    require(fclose(file) == 0);
    return path;
}
