/* How items go over the wire: their type bytes, and what each opcode puts around them. */
#pragma once

#include "cache/backend/backend.h"
#include "cache/backend/basex/framing.h"

enum { STRING_TYPE_BYTE = 0x26 };

/* Renders all of the reply that comes before its end marker. It refers to `style`, whose opcode is
 * OP_EXECUTE, which is also the XQUERY command's, OP_RESULTS or OP_FULL. */
struct rendering items_rendering(struct reply_style *style);
/* A type that we do not model is taken for a string. */
struct item_facts item_facts_of(char type_byte);
/* Appends an XQuery expression for the type byte of the item in the variable, as an integer. */
void items_append_type_switch(struct buffer *query, const char *variable);
