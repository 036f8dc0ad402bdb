/* Rules are what the stream matcher runs: boolean equations about a document's nodes. XPaths,
 * partial patterns and grammars are all translated into them.
 *
 * A node has two successors, its first child and its next sibling, and an element's attributes are
 * its first children. A *forward* variable is defined by a node and those two, so it describes what
 * is still to come. A *backward* variable is passed on to the two, so it describes the context.
 *
 * The matcher may skip a leaf that is no element and passes none of the tests, so no result may
 * depend on one. It treats the unknown forward variables as independent, and decides a node once no
 * values of them could change the outcome. So write a formula that always holds as ALWAYS.
 *
 * After a failure every function gives NEVER, so it is enough to check `status` at the end.
 * Finished rules are immutable, and may be shared between threads. */
#pragma once

#include "base/dictionary.h"
#include "planner/pattern/condition.h"

/* A statement about one node. Equal ones have equal numbers. */
typedef uint32_t formula;

enum { NEVER, ALWAYS };

enum { RULES_MAX_TESTS = 64, RULES_MAX_VARIABLES = 1024, RULES_MAX_FORMULAS = 100000 };

/* The kind of a leaf that follows the attributes of each element, if some test asks for it. It lets
 * a search among attributes end with the start tag. */
enum { ATTRIBUTES_END = NODE_KINDS };

enum term_kind {
    TERM_CONSTANT,
    TERM_TEST,
    TERM_VALUE,
    TERM_ERROR,
    TERM_FIRST_CHILD,
    TERM_NEXT_SIBLING,
    TERM_BACKWARD,
    TERM_CHOICE,
};

/* The operands of a choice are earlier formulas. The others have one, an index. */
struct formula_term {
    uint32_t kind, operands[3];
};

struct forward {
    formula definition;
    bool at_end;     /* its value where there is no node */
    uint32_t search; /* private: what it looks for, if it stands for an axis */
};

/* Its value at the document is false. */
struct backward {
    formula for_first_child, for_next_sibling;
};

/* A value test or an error. If both are NULL, it tests that the value is all white space. */
struct value_rule {
    const struct condition *condition;
    const char *error;
};

struct rules {
    formula match; /* the nodes to report */
    bool counts;   /* the query asks for their number */

    struct dictionary terms; /* by formula */
    struct node_test tests[RULES_MAX_TESTS];
    struct value_rule values[RULES_MAX_TESTS];
    struct forward forwards[RULES_MAX_VARIABLES];
    struct backward backwards[RULES_MAX_VARIABLES];
    uint32_t test_count, value_count, forward_count, backward_count;
    struct arena arena;
    enum status status;
};

MUST_USE enum status rules_new(struct rules **out);
/* Accepts NULL. */
void rules_free(struct rules *rules);
struct formula_term rules_term(const struct rules *rules, formula id);

formula rules_choose(struct rules *rules, formula condition, formula then, formula otherwise);
formula rules_not(struct rules *rules, formula one);
formula rules_and(struct rules *rules, formula one, formula other);
formula rules_or(struct rules *rules, formula one, formula other);

/* It copies the test. */
formula rules_test(struct rules *rules, struct node_test test);
formula rules_kinds(struct rules *rules, unsigned kinds);
/* The node's string value meets the condition, which it copies. NULL asks for white space alone.
 * Under a numeric one, a value that is no number is an error. */
formula rules_value(struct rules *rules, const struct condition *condition);
/* If the outcome for a node depends on this, matching fails with ERR_QUERY and this static
 * message. */
formula rules_error(struct rules *rules, const char *message);

/* These declare a variable, whose formulas the caller then sets in `forwards` or `backwards`. All
 * the forward variables that a backward one depends on must be defined before it is declared. */
uint32_t rules_forward(struct rules *rules, bool at_end);
uint32_t rules_backward(struct rules *rules);
formula rules_first_child(struct rules *rules, uint32_t forward);
formula rules_next_sibling(struct rules *rules, uint32_t forward);
formula rules_context(struct rules *rules, uint32_t backward);

/* Some node that lies on the axis meets the formula. Axes are plain relations of position here: an
 * attribute is a sibling of its element's children. */
formula rules_on_axis(struct rules *rules, enum axis axis, formula wanted);
/* The same for the node's own attributes, which `wanted` must imply. */
formula rules_on_attributes(struct rules *rules, formula wanted);
/* The same on a sibling axis, but only up to the first node that meets `stop`. */
formula rules_on_siblings_until(struct rules *rules, enum axis axis, formula wanted, formula stop);
