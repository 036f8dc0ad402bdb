/* Reads the words of a query. What a word means depends on where it stands, so the parser asks for
 * what it expects, and there is no stream of tokens. The cursor always rests on the start of a
 * word, past white space and comments. To look ahead, copy the lexer. */
#pragma once

#include "planner/xdm/item.h"
#include "planner/xdm/xml_text.h"

struct lexer {
    const char *at;
    const char *error_at;
    struct arena *arena;
};

/* A name or a wildcard as it is written: `l`, `p:l`, `Q{u}l`, with `*` for either part. */
struct written_name {
    enum { NAME_BARE, NAME_PREFIXED, NAME_BRACED, NAME_ANY_NAMESPACE } form;
    struct span qualifier; /* the prefix or the URI */
    struct span local;     /* empty for a wildcard */
    struct span text;
};

/* Records where the fault is, and yields `status`. */
#define fail_at(lexer, where, status, ...) ((lexer)->error_at = (where), fail(status, __VA_ARGS__))

/* `text` must be terminated, and outlast the lexer and the spans that it gives. */
MUST_USE enum status lexer_start(struct lexer *lexer, struct arena *arena, struct span text);
/* Moves past `size` bytes, and on to the next word. */
void lexer_advance(struct lexer *lexer, size_t size);
/* The name without a colon that is at the cursor, or an empty span. */
struct span lexer_peek_word(const struct lexer *lexer);

/* These move only if they return true. */
bool lexer_symbol(struct lexer *lexer, const char *symbol);
bool lexer_keyword(struct lexer *lexer, const char *keyword);
bool lexer_take(struct lexer *lexer, const char *word); /* a keyword or a symbol */
bool lexer_name(struct lexer *lexer, struct written_name *out);

bool lexer_at_string(const struct lexer *lexer);
bool lexer_at_number(const struct lexer *lexer);
MUST_USE enum status lexer_string(struct lexer *lexer, struct span *out);
/* Replaces the references in the qualifier of a braced name. */
MUST_USE enum status lexer_braced_uri(struct lexer *lexer, struct span *uri);
MUST_USE enum status lexer_number(struct lexer *lexer, struct item *out);
/* As lexer_take(), or else as lexer_unexpected(). */
MUST_USE enum status lexer_expect(struct lexer *lexer, const char *word);

/* Records an error message. Returns true if the cursor is on valid but unsupported XQuery. */
bool lexer_diagnose(struct lexer *lexer, const char *expected);

/* Inline, so that the compiler sees that it never returns OK. */
MUST_USE static inline enum status lexer_unexpected(struct lexer *lexer, const char *expected)
{
    return lexer_diagnose(lexer, expected) ? ERR_UNSUPPORTED : ERR_SYNTAX;
}
