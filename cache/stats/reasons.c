#include "cache/stats/reasons.h"

static const struct {
    enum verdict verdict;
    const char *word;
} reasons[] = {
#define X(name, verdict, word) {verdict, word},
    REASONS(X)
#undef X
};

const char *reason_word(enum reason reason)
{
    return reasons[reason].word;
}

enum verdict reason_verdict(enum reason reason)
{
    return reasons[reason].verdict;
}

const char *verdict_word(enum reason reason)
{
    static const char *const words[] = {"hit", "miss", "pass"};
    return words[reason_verdict(reason)];
}

enum reason reason_for_pass(enum status status)
{
    switch (status) {
    case ERR_SYNTAX:
        return REASON_SYNTAX;
    case ERR_UNSUPPORTED:
        return REASON_LANGUAGE;
    case ERR_LIMIT:
        return REASON_LIMIT;
    default:
        return REASON_FAULT;
    }
}

enum reason reason_for_miss(enum status status)
{
    switch (status) {
    case OK:
        return REASON_NONE;
    case ERR_UNCOVERED:
        return REASON_UNCOVERED;
    case ERR_UNSURE:
    case ERR_UNSUPPORTED:
        return REASON_UNSURE;
    case ERR_SLOW:
        return REASON_SLOWER;
    case ERR_QUERY:
        return REASON_ERROR;
    case ERR_LIMIT:
        return REASON_LIMIT;
    default:
        return REASON_FAULT;
    }
}
