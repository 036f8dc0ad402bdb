#include "cache/engine/build/rebuild.h"

#include <inttypes.h>

#include "base/log.h"
#include "cache/engine/build/budget.h"

enum status rebuild_commit(struct view_txn *txn)
{
    /* A single command evicts nothing: it may not know the budget that the server has. */
    uint64_t excess = 0;
    if (txn->source->engine->options.background)
        TRY(evict_to_budget(txn, &excess, NULL));
    if (excess > 0)
        log_line(LOG_WARNING, "%s: the defined views have outgrown the budget by %" PRIu64 " bytes",
                 txn->source->name, excess);
    return view_txn_commit(txn);
}

static enum status rebuild(struct view_txn *txn, enum rebuild_scope scope, uint64_t timeout)
{
    if (txn->views.count == 0)
        return OK;
    txn->incremental = scope == REBUILD_CHANGES && txn->views.view_set;
    TRY(view_txn_pull(txn, timeout));
    return rebuild_commit(txn);
}

enum status source_rebuild(struct source_entry *source, enum rebuild_scope scope, uint64_t timeout)
{
    struct view_txn txn;
    enum status status = view_txn_open(source, &txn);
    if (status == OK)
        status = rebuild(&txn, scope, timeout);
    view_txn_close(&txn);
    source_set_error(source, status);
    return status;
}
