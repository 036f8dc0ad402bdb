/* Writes XML as BaseX serializes it without indentation, and reads that back. This is the form in
 * which segments store their content. */
#pragma once

#include "base/buffer.h"
#include "base/xml/reader.h"

void markup_escape_text(struct buffer *out, struct span text);
void markup_escape_attribute(struct buffer *out, struct span value);
void markup_unescape(struct buffer *out, struct span escaped);
void markup_name(struct buffer *out, struct span prefix, struct span local);
/* The opening of a start tag: all that comes before its attributes. */
void markup_open(struct buffer *out, struct span prefix, struct span local,
                 struct span declarations);
/* One more declaration in an opening, with the space before it. */
void markup_declaration(struct buffer *out, struct span prefix, struct span uri);
/* With no space before it. */
void markup_attribute(struct buffer *out, const struct xml_name *name, struct span value);
void markup_end_tag(struct buffer *out, const struct xml_name *name);

/* Writes a comment if `target` is empty. `always_spaced` puts a space after the target even if
 * there is no data, as BaseX before 12 does. */
void markup_comment_or_pi(struct buffer *out, struct span target, struct span data,
                          bool always_spaced);

/* Namespace declarations are packed as prefix, NUL, URI, NUL, and so on. */
void declarations_add(struct buffer *declarations, struct span prefix, struct span uri);
/* Takes the first declaration off the front. Returns false if there is none. */
bool declarations_next(struct span *declarations, struct span *prefix, struct span *uri);

/* Appends the declarations that BaseX writes in a start tag: that of the element's own prefix
 * first, and none that is in force already. `scope` has those, the innermost first. */
void declarations_add_own(struct buffer *out, const struct xml_start *element,
                          struct span own_prefix, struct span scope);
/* Appends the declarations for an element that is serialized without its ancestors: that of its own
 * name, then all others in force. `scope` has what it and its ancestors declare, the innermost
 * first. */
void declarations_inherit(struct buffer *out, struct span prefix, struct span uri,
                          struct span scope);

enum markup_piece {
    MARKUP_TEXT,
    MARKUP_START_TAG,
    MARKUP_EMPTY_TAG,
    MARKUP_END_TAG,
    MARKUP_COMMENT_OR_PI
};

/* Takes the first tag, comment, instruction or run of text off content that is not empty. */
enum markup_piece markup_next(struct span *content, struct span *piece);
