/* Pinning a node changes the state of every subtree and run of siblings that contains it. To keep
 * that cheap even among a million siblings, each run is a balanced tree of *cells*. */
#include "planner/partial/tuples.h"

#include "base/memory.h"

/* Cell 0 is the run of no siblings. Then come the forest's nodes, and then the pairs. */
enum { NO_CELL };

struct cell {
    uint32_t parent;
    uint32_t left, right; /* a node has only the first: what is inside it */
    uint32_t state;
    role_set pinned;
};

struct cell_visit {
    uint32_t cell, wanted;
};

struct tuple_column {
    role_set role;
    uint32_t *cells, count; /* of the nodes in its list */
    uint32_t pinned;        /* the cell of its current node */
    role_set pinned_before;
    size_t first_visit;
};

struct tuples {
    struct forest forest;
    struct cell *cells;
    uint32_t cell_count, top;

    struct tuple_column columns[PATTERN_MAX];
    uint32_t indexes[PATTERN_MAX];
    int width, current; /* -1 at the end */

    /* A stack of the cells still to be searched. Each column's lie above those of the one
     * before. */
    struct cell_visit *visits;
    size_t visit_count, visit_capacity;
};

static bool is_node(const struct tuples *tuples, uint32_t cell)
{
    return cell <= tuples->forest.count;
}

static uint32_t derive_state(struct tuples *tuples, uint32_t index)
{
    struct automaton *automaton = &tuples->forest.automaton;
    const struct cell *cells = tuples->cells, *cell = &cells[index];
    if (!is_node(tuples, index))
        return automaton_join(automaton, cells[cell->left].state, cells[cell->right].state);
    return automaton_close(automaton, cells[cell->left].state,
                           tuples->forest.nodes[index - 1].context,
                           (struct role_filter){.must = cell->pinned});
}

static uint32_t fill_cell(struct tuples *tuples, uint32_t index, uint32_t left, uint32_t right)
{
    tuples->cells[index] = (struct cell){.left = left, .right = right};
    tuples->cells[index].state = derive_state(tuples, index);
    tuples->cells[left].parent = tuples->cells[right].parent = index;
    return index;
}

/* The siblings are in reverse order. */
static uint32_t balance(struct tuples *tuples, const uint32_t *siblings, size_t count)
{
    if (count < 2)
        return count ? *siblings : NO_CELL;
    uint32_t right = balance(tuples, siblings, count / 2);
    uint32_t left = balance(tuples, siblings + count / 2, count - count / 2);
    return fill_cell(tuples, tuples->cell_count++, left, right);
}

static enum status build_cells(struct tuples *tuples)
{
    const struct forest *forest = &tuples->forest;
    if (!(tuples->cells = memory_allocate(2 * (size_t)forest->count + 1, sizeof *tuples->cells)))
        return ERR_MEMORY;
    uint32_t *orphans = memory_allocate(forest->count, sizeof *orphans);
    if (!orphans)
        return ERR_MEMORY;
    tuples->cells[NO_CELL] = (struct cell){.state = IDLE};
    tuples->cell_count = forest->count + 1;
    size_t count = 0;
    for (uint32_t cell = forest->count; cell > 0; cell--) {
        size_t end = count;
        while (count && forest->nodes[orphans[count - 1] - 1].depth > forest->nodes[cell - 1].depth)
            count--;
        uint32_t inside = balance(tuples, orphans + count, end - count);
        orphans[count++] = fill_cell(tuples, cell, inside, NO_CELL);
    }
    tuples->top = balance(tuples, orphans, count);
    free(orphans);
    return OK;
}

static enum status list_cells(struct tuples *tuples, struct tuple_column *column, uint32_t count)
{
    const struct forest *forest = &tuples->forest;
    if (!(column->cells = memory_allocate(count, sizeof *column->cells)))
        return ERR_MEMORY;
    for (uint32_t i = 0; i < forest->count && column->count < count; i++)
        if (automaton_context(&forest->automaton, forest->nodes[i].context).listed & column->role)
            column->cells[column->count++] = i + 1;
    return OK;
}

static void set_pins(struct tuples *tuples, uint32_t cell, role_set pinned)
{
    tuples->cells[cell].pinned = pinned;
    for (; cell != NO_CELL; cell = tuples->cells[cell].parent) {
        uint32_t state = derive_state(tuples, cell);
        if (state == tuples->cells[cell].state)
            return;
        tuples->cells[cell].state = state;
    }
}

static enum status push_visit(struct tuples *tuples, uint32_t cell, struct wanted wanted)
{
    if (!(wanted.roles & tuples->columns[tuples->current].role))
        return OK;
    TRY(RESERVE(tuples->visits, tuples->visit_capacity, tuples->visit_count + 1));
    tuples->visits[tuples->visit_count++] = (struct cell_visit){cell, wanted.state};
    return OK;
}

static enum status start_next_column(struct tuples *tuples)
{
    struct tuple_column *column = &tuples->columns[++tuples->current];
    column->first_visit = tuples->visit_count;
    tuples->indexes[tuples->current] = 0;
    struct wanted all = {tuples->forest.automaton.complete, tuples->top ? column->role : 0};
    return push_visit(tuples, tuples->top, all);
}

/* The current column's next node, or NO_CELL. */
static enum status find_next_node(struct tuples *tuples, uint32_t *out)
{
    struct automaton *automaton = &tuples->forest.automaton;
    const struct tuple_column *column = &tuples->columns[tuples->current];
    const struct cell *cells = tuples->cells;
    for (*out = NO_CELL; *out == NO_CELL && tuples->visit_count > column->first_visit;) {
        struct cell_visit visit = tuples->visits[--tuples->visit_count];
        const struct cell *cell = &cells[visit.cell];
        struct wanted wanted[2];
        if (is_node(tuples, visit.cell)) {
            uint32_t context = tuples->forest.nodes[visit.cell - 1].context;
            role_set taken = automaton_open(automaton, visit.wanted, cells[cell->left].state,
                                            context, cell->pinned, &wanted[0]);
            *out = taken & column->role ? visit.cell : NO_CELL;
        } else {
            automaton_split(automaton, visit.wanted, cells[cell->left].state,
                            cells[cell->right].state, wanted);
            TRY(push_visit(tuples, cell->right, wanted[1]));
        }
        TRY(push_visit(tuples, cell->left, wanted[0]));
    }
    return automaton->status;
}

enum status tuples_next(struct tuples *tuples, const uint32_t **out)
{
    *out = NULL;
    while (tuples->current >= 0) {
        struct tuple_column *column = &tuples->columns[tuples->current];
        if (column->pinned != NO_CELL)
            set_pins(tuples, column->pinned, column->pinned_before);
        column->pinned = NO_CELL;

        uint32_t cell, *index = &tuples->indexes[tuples->current];
        TRY(find_next_node(tuples, &cell));
        if (cell == NO_CELL) {
            tuples->current--;
            continue;
        }
        *index = list_gallop(column->cells, *index, column->count, cell);
        if (tuples->current == tuples->width - 1) {
            *out = tuples->indexes;
            break;
        }
        column->pinned = cell;
        column->pinned_before = tuples->cells[cell].pinned;
        set_pins(tuples, cell, column->pinned_before | column->role);
        TRY(start_next_column(tuples));
    }
    return OK;
}

static enum status prepare(struct tuples *tuples, const struct partial *partial, node_set members,
                           const struct selection *lists)
{
    TRY(forest_build(&tuples->forest, partial, members, CHECK_ALL, lists));
    TRY(build_cells(tuples));
    tuples->width = partial->width;
    for (int i = 0; i < partial->width; i++) {
        int node = partial->returned[i];
        tuples->columns[i].role = automaton_roles(&tuples->forest.automaton, BIT(node));
        TRY(list_cells(tuples, &tuples->columns[i], lists[node].count));
    }
    tuples->current = -1;
    return start_next_column(tuples);
}

enum status tuples_open(const struct partial *partial, node_set members,
                        const struct selection *lists, struct tuples **out)
{
    struct tuples *tuples = NEW(struct tuples);
    enum status status = tuples ? prepare(tuples, partial, members, lists) : ERR_MEMORY;
    if (status == OK)
        *out = tuples;
    else
        tuples_close(tuples);
    return status;
}

void tuples_close(struct tuples *tuples)
{
    if (!tuples)
        return;
    for (int i = 0; i < tuples->width; i++)
        free(tuples->columns[i].cells);
    forest_free(&tuples->forest);
    free(tuples->cells);
    free(tuples->visits);
    free(tuples);
}
