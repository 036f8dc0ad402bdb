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
    struct span uri; /* once the parser has resolved it */
};

/* Records where the fault is, and yields `status`. */
#define fail_at(lexer, where, status, ...) ((lexer)->error_at = (where), fail(status, __VA_ARGS__))

/* `text` must be terminated, and outlast the lexer and the spans that it gives. */
MUST_USE enum status lexer_start(struct lexer *lexer, struct arena *arena, struct span text);
/* Moves past `size` bytes, and on to the next word. */
void lexer_advance(struct lexer *lexer, size_t size);
/* The name without a colon that is at the cursor, or an empty span. */
struct span lexer_peek_word(const struct lexer *lexer);

/* The text from `start` to the cursor, without white space at its end. */
static inline struct span lexer_text_since(const struct lexer *lexer, const char *start)
{
    return span_trim((struct span){start, (size_t)(lexer->at - start)});
}

/* These move only if they return true. */
bool lexer_symbol(struct lexer *lexer, const char *symbol);
bool lexer_keyword(struct lexer *lexer, const char *keyword);
bool lexer_take(struct lexer *lexer, const char *word); /* a keyword or a symbol */
/* Keywords and symbols, with a space between each two. */
bool lexer_phrase(struct lexer *lexer, const char *phrase);
bool lexer_name(struct lexer *lexer, struct written_name *out);

/* XQuery reserves no words, so one is a keyword only if the right words follow it. */
static inline bool lexer_at_phrase(const struct lexer *lexer, const char *phrase)
{
    struct lexer ahead = *lexer;
    return *ahead.at == *phrase && lexer_phrase(&ahead, phrase);
}

bool lexer_at_string(const struct lexer *lexer);
bool lexer_at_number(const struct lexer *lexer);
MUST_USE enum status lexer_string(struct lexer *lexer, struct span *out);
/* Replaces the references in the qualifier of a braced name. */
MUST_USE enum status lexer_braced_uri(struct lexer *lexer, struct span *uri);
/* Moves past a number that is too large as well, for which it fails with ERR_LIMIT. */
MUST_USE enum status lexer_number(struct lexer *lexer, struct item *out);
/* Reads the entity or character reference at `*at`, moves that past it, and writes the character,
 * which is no longer, to `*out`. `place` is for the message. */
MUST_USE enum status lexer_reference(struct lexer *lexer, const char *place, const char **at,
                                     char **out);
/* Replaces each line end by a line feed. */
MUST_USE enum status lexer_normalize_lines(struct lexer *lexer, struct span *text);
/* As lexer_phrase(), or else as lexer_unexpected(). */
MUST_USE enum status lexer_expect(struct lexer *lexer, const char *word);

/* Records an error message. Returns true if the cursor is on valid but unsupported XQuery. */
bool lexer_diagnose(struct lexer *lexer, const char *expected);

/* Inline, so that the compiler sees that it never returns OK. */
MUST_USE static inline enum status lexer_unexpected(struct lexer *lexer, const char *expected)
{
    return lexer_diagnose(lexer, expected) ? ERR_UNSUPPORTED : ERR_SYNTAX;
}
