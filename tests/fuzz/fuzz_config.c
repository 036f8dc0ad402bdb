/* Any bytes as a configuration file: no crash, a refusal gives its line, and what is declared does
 * not depend on the line ends. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "client/library/settings.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Returns how many sources and views the text declares, or -1 if it is refused. */
static long declared_by(struct span text)
{
    int file = memfd_create("config", 0);
    if (file < 0 || write(file, text.data, text.size) != (ssize_t)text.size)
        abort();
    char path[64];
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    struct settings settings;
    enum status status =
        settings_read((const char *[]){"dir", "/unused", "config", path, NULL}, &settings);
    if (status != OK && !strstr(failure_message(), ", line "))
        abort();
    long count = (long)(settings.declared.source_count + settings.declared.view_count);
    settings_free(&settings);
    close(file);
    return status == OK ? count : -1;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span text = {(const char *)data, size};
    long count = declared_by(text);
    bool may_be_utf16 = size && data[0] >= 0xFE;
    if (may_be_utf16 || span_contains(text, SPAN("\r")))
        return 0;

    struct buffer other = {0};
    for (size_t i = 0; i < size; i++)
        buffer_push(&other, (char)(data[i] == '\n' ? '\r' : data[i]));
    if (declared_by(buffer_span(&other)) != count)
        abort();
    buffer_free(&other);
    return 0;
}
