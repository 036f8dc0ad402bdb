/* Checks a login against the store's digest of the password.
 *
 * The client's hash is of our own nonce, so the store could not judge it. Instead, whenever it does
 * not match, the store is asked for the digests again before the login is refused. A wrong password
 * therefore never counts as a failed login there. */
#include <inttypes.h>
#include <openssl/crypto.h>
#include <openssl/rand.h>

#include "cache/backend/basex/login_hash.h"
#include "cache/proxy/basex_tcp/session.h"

void local_login_greet(struct tcp_session *session)
{
    struct buffer *greeting = &session->login.greeting;
    uint64_t nonce[2];
    if (RAND_bytes((unsigned char *)nonce, sizeof nonce) != 1) {
        session_abort(session, "the system gives no random bytes");
        return;
    }
    buffer_printf(greeting, "BaseX:%" PRIu64 "%" PRIu64 "%c", nonce[0], nonce[1], '\0');
    if (greeting->failed) {
        session_abort(session, "out of memory");
        return;
    }
    channel_write(&session->connection.client, buffer_span(greeting), SPAN(""));
    session->login.stage = LOGIN_CREDENTIALS;
}

enum status local_login_answer(const struct password *password, struct span greeting,
                               struct buffer *out)
{
    span_take_until(&greeting, ':');
    buffer_set(out, (struct span){password->digest, sizeof password->digest});
    buffer_append(out, span_take_until(&greeting, '\0'));
    return login_hash(out, EVP_md5());
}

/* An IPv6 host may have a whole /64 to itself. */
static struct span address_of(const struct channel *client, struct sockaddr_storage *peer)
{
    int size = sizeof *peer;
    if (uv_tcp_getpeername(&client->tcp, (struct sockaddr *)peer, &size) != 0)
        return SPAN("");
    if (peer->ss_family == AF_INET)
        return (struct span){(const char *)&((struct sockaddr_in *)peer)->sin_addr, 4};
    const struct in6_addr *address = &((struct sockaddr_in6 *)peer)->sin6_addr;
    return (struct span){(const char *)address, IN6_IS_ADDR_V4MAPPED(address) ? 16 : 8};
}

/* The first mismatch counts, so that a guesser gains nothing by leaving before the second. */
static void take_outcome(struct tcp_session *session, struct span address, bool right)
{
    struct tcp_login *login = &session->login;
    struct throttle *throttle = &session->proxy->throttle;
    bool is_first = login->verdict == PASSWORD_UNCHECKED;
    uint64_t now = clock_now();
    if (is_first && !right)
        login->refusal_at = now + throttle_count(throttle, address, now);
    if (!is_first && right)
        throttle_uncount(throttle, address);
    login->verdict = right ? PASSWORD_RIGHT : is_first ? PASSWORD_DOUBTED : PASSWORD_WRONG;
}

/* An unknown user takes the same steps as a known one, with a digest of zeros. */
static bool compare(struct tcp_session *session)
{
    struct tcp_login *login = &session->login;
    struct sockaddr_storage peer;
    struct span address = address_of(&session->connection.client, &peer);
    if (login->verdict == PASSWORD_UNCHECKED &&
        !session_await(session, throttle_next_try(&session->proxy->throttle, address)))
        return false;
    struct span given = buffer_span(&login->credentials), name = span_take_until(&given, '\0');
    given = span_take_until(&given, '\0');
    enum password_answer answer =
        passwords_find(session->proxy->passwords, &login->password_request, name,
                       login->verdict == PASSWORD_DOUBTED, &login->password);
    if (answer == PASSWORD_PENDING)
        return false;
    struct buffer *expected = &session->scratch;
    if (answer == PASSWORD_UNAVAILABLE)
        session_abort(session, "the store does not give the digests to check its login");
    else if (local_login_answer(&login->password, buffer_span(&login->greeting), expected) != OK)
        session_abort(session, failure_message());
    else
        take_outcome(session, address,
                     given.size == expected->size &&
                         CRYPTO_memcmp(given.data, expected->data, given.size) == 0 &&
                         answer == PASSWORD_FOUND);
    return true;
}

bool local_login_advance(struct tcp_session *session)
{
    struct tcp_login *login = &session->login;
    if (login->verdict == PASSWORD_UNCHECKED || login->verdict == PASSWORD_DOUBTED)
        return compare(session);
    passwords_end_request(session->proxy->passwords, &login->password_request);
    if (login->verdict == PASSWORD_RIGHT)
        return login_accept(session, span_of(login->password.salt));
    if (!session_await(session, login->refusal_at))
        return false;
    throttled_log_warn(&session->proxy->refused, "refusing a login",
                       "the user is unknown, or the password is wrong");
    return login_refuse(session);
}
