/* How items go over the wire: their type bytes, and what each opcode puts around them. */
#pragma once

#include "cache/backend/basex/framing.h"
#include "planner/serialize/render.h"

enum { STRING_TYPE_BYTE = 0x26 };

/* What the bytes of a hit depend on, besides its items. */
struct reply_style {
    enum opcode opcode; /* OP_EXECUTE, which is also the XQUERY command's, OP_RESULTS or OP_FULL */
    bool indent;
    uint32_t major; /* the server's version */
    struct span database;
};

/* Renders all of the reply that comes before its end marker. It refers to `style`. */
struct rendering items_rendering(struct reply_style *style);
/* A type that we do not model is taken for a string. */
struct item_facts item_facts_of(char type_byte);
/* Appends an XQuery expression for the type byte of the item in the variable, as an integer. */
void items_append_type_switch(struct buffer *query, const char *variable);
