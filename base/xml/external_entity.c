#include "base/xml/external_entity.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/text.h"

const char *external_entity_name(const char *system_id)
{
    static const char *const extensions[] = {".dtd", ".ent", ".mod", ".xml"};
    const char *name = system_id + (strncmp(system_id, "./", 2) == 0 ? 2 : 0);
    if (name[0] == '.' || strpbrk(name, "/\\:"))
        return NULL;
    for (size_t i = 0; i < COUNT_OF(extensions); i++)
        if (text_has_extension(span_of(name), extensions[i]))
            return name;
    return NULL;
}

static enum status open_plain_file(const char *path, const char *name, int *descriptor)
{
    /* Opening a pipe would wait for its writer. */
    *descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (*descriptor < 0 && (errno == ENOENT || errno == ENAMETOOLONG))
        return fail(ERR_NOT_FOUND, "\"%s\" is not in the document's folder", name);
    if (*descriptor < 0 && errno == ELOOP)
        return fail(ERR_NOT_FOUND, "\"%s\" is a symbolic link, which is not followed", name);
    if (*descriptor < 0)
        return fail(ERR_IO, "cannot open %s: %s", path, strerror(errno));
    struct stat facts;
    if (fstat(*descriptor, &facts) == 0 && S_ISREG(facts.st_mode))
        return OK;
    close(*descriptor);
    return fail(ERR_NOT_FOUND, "\"%s\" is not a plain file", name);
}

enum status external_entity_open(const char *folder, const char *system_id, int *descriptor)
{
    const char *name = external_entity_name(system_id);
    if (!folder || !name)
        return fail(ERR_NOT_FOUND,
                    "\"%s\" is not read, as only .dtd, .ent, .mod and .xml files in the "
                    "document's own folder are",
                    system_id);
    char *path = memory_format("%s/%s", folder, name);
    enum status status = path ? open_plain_file(path, name, descriptor) : ERR_MEMORY;
    free(path);
    return status;
}
