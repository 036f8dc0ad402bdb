/* Translates a regular expression from XQuery's syntax to PCRE2's, and notes where BaseX, which
 * translates it for Java's engine, might match it another way.
 *
 * The translation has a callout wherever matching can branch or has run a loop, so that the caller
 * can count the work: PCRE2's own limit starts anew at each place in the subject. */
#pragma once

#include "base/buffer.h"
#include "storage/dialect.h"

enum { REGEX_MOST_GROUPS = 250, REGEX_BACK_REFERENCE_CALLOUT = 1 };

struct regex_flags {
    bool dot_all, multiline, ignore_case, ignore_space, literal; /* s, m, i, x and q */
};

/* What a pattern has that makes BaseX differ on certain subjects. */
enum regex_feature {
    REGEX_DOT = 1,
    REGEX_ANCHOR = 2,
    REGEX_CATEGORY = 4, /* or a range that goes past the surrogates */
    REGEX_WORD = 8,
    REGEX_NAME = 16,
    REGEX_REPEATED_GROUP = 32,
    REGEX_REPEATED_CAPTURE = 64,
    REGEX_CASED_RANGE = 128, /* under the flag i */
};

struct regex_translation {
    struct buffer text; /* for PCRE2_UTF | PCRE2_DOTALL | PCRE2_MATCH_UNSET_BACKREF */
    size_t groups;
    uint8_t last_inside[REGEX_MOST_GROUPS + 1]; /* see regex_last_inside() */
    unsigned features;
    size_t longest_run;  /* the most characters that must be matched between two callouts */
    size_t widest_class; /* the most ranges in one class */
    size_t cased;        /* the characters whose other cases PCRE2 will look up */
};

/* FORX0001 for an unknown flag. */
MUST_USE enum status regex_parse_flags(struct span text, struct regex_flags *out);
/* `pattern` is valid UTF-8. Fails with FORX0002, ERR_LIMIT, ERR_UNSUPPORTED, or ERR_UNSURE if the
 * dialect may differ on any subject. Free out->text in any case. */
MUST_USE enum status regex_translate(struct dialect dialect, struct span pattern,
                                     struct regex_flags flags, struct regex_translation *out);
