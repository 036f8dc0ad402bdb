/* Text that people write and read: control characters, invisible characters, and text files. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

/* Whether a terminal or a viewer of logs acts on the character: a control character, a separator
 * of lines or paragraphs, or one that changes the direction of writing. */
bool text_is_control(uint32_t c);

/* The first character that shows as nothing or as a blank, other than a space or a tab. Empty if
 * there is none. */
struct span text_find_invisible(struct span text);
/* The same, but only the first or the last character, past any spaces and tabs. */
struct span text_find_invisible_edge(struct span text);

struct character_name {
    char text[160];
};

/* Of the first character of UTF-8 text, such as "U+00A0 NO-BREAK SPACE". */
struct character_name text_name_character(struct span text);
/* For an error: the column and the name of an invisible character that was found in the line. */
struct character_name text_point_out(struct span line, struct span invisible);

/* Reads UTF-8, or UTF-16 with a byte-order mark, with LF, CR LF or CR for line ends. `out` starts
 * empty, and gets terminated text with LF and no mark, which is not yet checked to be UTF-8. A NULL
 * path is standard input. What is not such text is ERR_INVALID, with its line. */
MUST_USE enum status text_read_file(const char *path, struct buffer *out);

/* Ignores case. */
bool text_has_extension(struct span name, const char *extension);
