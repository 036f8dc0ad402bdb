/* The hashes of BaseX's login. A client sends hash(hash(secret) + nonce). The store keeps the inner
 * hash, which is therefore as good as the password. */
#pragma once

#include <openssl/evp.h>

#include "base/buffer.h"

/* Replaces the text by its hash in hexadecimal. */
MUST_USE enum status login_hash(struct buffer *text, const EVP_MD *algorithm);
