/* A tree automaton that matches a partial pattern. Its states and steps are computed on demand.
 *
 * A *role* is a node of the pattern. A *partial match* is a set of roles that some nodes of a
 * document can take at once, with no constraint broken so far. A *state* is all the partial matches
 * within a subtree, or within a run of sibling subtrees. Whether two partial matches combine
 * depends on their roles alone, for edges, same-path constraints and `apart` alike. So a document
 * is matched in linear time, without storing which nodes took the roles, and the pattern's size
 * only decides how many states there are.
 *
 * Each step is memoized. After a failure every step gives IMPOSSIBLE, so it is enough to check
 * `status` once before using the result. */
#pragma once

#include "base/dictionary.h"
#include "base/memo.h"
#include "planner/pattern/partial.h"

enum { ROLE_MAX = 32 };

typedef uint32_t role_set;

/* Two fixed states: that with no partial match, and that with only the empty one. */
enum { IMPOSSIBLE, IDLE };
/* The id of the node_context above the documents. */
enum { OUTSIDE };

/* All that matters about a node and the path to it. */
struct node_context {
    role_set listed; /* the roles in whose lists it is */
    role_set above;  /* those of its ancestors */
    role_set parent; /* those of its parent */
};

/* The roles that a node must take, and those that it must not. */
struct role_filter {
    role_set must, barred;
};

/* Which constraints the automaton checks. */
enum constraint_mode {
    CHECK_ALL,
    CHECK_PATHS, /* all but `apart` */
    /* For nodes of one path, which is read from the top: "inside" a node is what lies above it. */
    CHECK_ONE_PATH_DOWN,
};

enum step_kind { STEP_ENTER, STEP_CLOSE, STEP_JOIN, STEP_OPEN, STEP_SPLIT, STEP_KINDS };

struct automaton {
    node_set members; /* role n is the nth of these */
    struct role {
        role_set parents, ancestors, descendants, same_path, apart, later;
    } roles[ROLE_MAX];
    role_set all;
    uint32_t complete; /* the state whose only partial match has every role */

    struct dictionary states, contexts;
    struct memo memos[STEP_KINDS];
    int64_t work_left;
    enum status status;
};

/* `members` must include the pattern's root, and every node of the constraints to check. Free the
 * automaton even if this fails. */
MUST_USE enum status automaton_init(struct automaton *automaton, const struct partial *partial,
                                    node_set members, enum constraint_mode mode);
void automaton_free(struct automaton *automaton);

static inline role_set automaton_roles(const struct automaton *automaton, node_set nodes)
{
    role_set roles = 0;
    FOR_EACH_BIT(node, nodes & automaton->members)
        roles |= (role_set)1 << __builtin_popcountll(automaton->members & (BIT(node) - 1));
    return roles;
}

static inline struct node_context automaton_context(const struct automaton *automaton, uint32_t id)
{
    struct node_context context;
    memcpy(&context, dictionary_key(&automaton->contexts, id).data, sizeof context);
    return context;
}

/* Whether one of the state's partial matches has every role. */
bool automaton_accepts(const struct automaton *automaton, uint32_t state);

/* Private: computes a step, and memoizes it. */
struct words automaton_compute(struct automaton *automaton, enum step_kind kind, struct words key);

static inline struct words automaton_step(struct automaton *automaton, enum step_kind kind,
                                          struct words key)
{
    const struct words *known = memo_find(&automaton->memos[kind], key);
    return known ? *known : automaton_compute(automaton, kind, key);
}

/* The id of a node's context, from that of its nearest ancestor in any list. */
static inline uint32_t automaton_enter(struct automaton *automaton, uint32_t outer, role_set listed,
                                       bool is_child)
{
    return automaton_step(automaton, STEP_ENTER, (struct words){outer, listed, is_child, 0}).a;
}

/* Upwards: the state of a node's subtree, from that of all that is inside it. */
static inline uint32_t automaton_close(struct automaton *automaton, uint32_t inside,
                                       uint32_t context, struct role_filter filter)
{
    struct words key = {inside, context, filter.must, filter.barred};
    return automaton_step(automaton, STEP_CLOSE, key).a;
}

/* Upwards: the state of two runs of siblings together. */
static inline uint32_t automaton_join(struct automaton *automaton, uint32_t left, uint32_t right)
{
    return automaton_step(automaton, STEP_JOIN, (struct words){left, right, 0, 0}).a;
}

/* Those of a state's partial matches that extend to a match of the whole pattern. */
struct wanted {
    uint32_t state;
    role_set roles; /* in any of them */
};

/* Downwards, undoing automaton_close(). Returns the roles that the node itself takes. */
static inline role_set automaton_open(struct automaton *automaton, uint32_t wanted, uint32_t inside,
                                      uint32_t context, role_set must, struct wanted *wanted_inside)
{
    struct words out =
        automaton_step(automaton, STEP_OPEN, (struct words){wanted, inside, context, must});
    *wanted_inside = (struct wanted){out.a, out.b};
    return out.c;
}

/* Downwards, undoing automaton_join(). */
static inline void automaton_split(struct automaton *automaton, uint32_t wanted, uint32_t left,
                                   uint32_t right, struct wanted halves[static 2])
{
    struct words out =
        automaton_step(automaton, STEP_SPLIT, (struct words){wanted, left, right, 0});
    halves[0] = (struct wanted){out.a, out.b};
    halves[1] = (struct wanted){out.c, out.d};
}
