#include "cache/proxy/lookup.h"

static void work(uv_work_t *request)
{
    hit_work(&CONTAINER_OF(request, struct proxy_lookup, work)->base.hit);
}

static void after_work(uv_work_t *request, int error)
{
    (void)error; /* nothing cancels the work */
    struct proxy_lookup *lookup = CONTAINER_OF(request, struct proxy_lookup, work);
    struct task *task = &lookup->connection->task;
    hit_resume(&lookup->base.hit);
    task->wake(task);
    task_release(task);
}

static void offload(struct hit *hit)
{
    struct proxy_lookup *lookup = CONTAINER_OF(hit, struct proxy_lookup, base.hit);
    struct task *task = &lookup->connection->task;
    task_retain(task);
    uv_queue_work(task->loop, &lookup->work, work, after_work);
}

static bool is_cancelled(struct cancel_check *cancel)
{
    return CONTAINER_OF(cancel, struct proxy_lookup, cancel)->cancelled;
}

void proxy_lookup_prepare(struct proxy_lookup *lookup, struct connection *connection,
                          const struct exec_params *params, struct reply_style style)
{
    struct io_thread *thread = connection->thread;
    lookup->connection = connection;
    lookup->reply = (struct seen_reply){.style = style};
    lookup->cancel.is_cancelled = is_cancelled;

    struct hit_request *request = &lookup->base.hit.request;
    request->params.bindings = params->bindings;
    request->params.binding_count = params->binding_count;
    request->params.database = style.database;
    request->params.context_path = params->context_path;
    request->params.cancel = &lookup->cancel;
    request->rendering = items_rendering(&lookup->reply.style);
    request->rendering_id = style.opcode;
    request->has_store = true;
    request->offload = offload;
    lookup->sampled =
        proxy_thread_of(thread)->verify_credit + proxy_of(thread)->options.verify >= 1;
    if (lookup->sampled ||
        verifier_wants(request->engine, lookup->base.key, lookup->base.requirement.arrived.time))
        request->digest = &lookup->reply.digest;
}

uint64_t proxy_lookup_finish(struct proxy_lookup *lookup)
{
    const struct hit *hit = &lookup->base.hit;
    const struct hit_request *request = &hit->request;
    struct proxy_thread *thread = proxy_thread_of(lookup->connection->thread);
    const struct basex_proxy *proxy = proxy_of(&thread->io);
    double credit = thread->verify_credit + proxy->options.verify;
    thread->verify_credit = credit >= 1 ? credit - 1 : credit;

    struct outcome outcome = hit_outcome(hit);
    outcome.duration = clock_now() - lookup->base.requirement.arrived.time;
    account_query(request->engine, &outcome);
    if (request->digest)
        verifier_note_hit(request->engine, request->source, request->view_set, &request->params,
                          &lookup->reply, lookup->sampled);
    return outcome.duration;
}

void proxy_lookup_free(struct proxy_lookup *lookup)
{
    lookup_free(&lookup->base);
    free(lookup->bindings.at);
}
