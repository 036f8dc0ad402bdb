#include "base/xml/scope.h"

#include "base/xml/markup.h"

static bool is_in_force(struct span scope, struct xml_declaration wanted)
{
    struct span uri;
    if (declarations_find(scope, wanted.prefix, &uri))
        return span_equal(uri, wanted.uri);
    return !wanted.uri.size || span_equal(wanted.prefix, SPAN("xml"));
}

void scope_declare(const struct xml_start *element, struct span own_prefix, struct span scope,
                   struct buffer *out)
{
    for (int own = 1; own >= 0; own--) {
        for (size_t i = 0; i < element->declaration_count; i++) {
            struct xml_declaration declaration = element->declarations[i];
            if (span_equal(declaration.prefix, own_prefix) == own &&
                !is_in_force(scope, declaration))
                declarations_add(out, declaration.prefix, declaration.uri);
        }
    }
}
