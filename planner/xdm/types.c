#include "planner/xdm/types.h"

unsigned types_atomized(unsigned types)
{
    return types & TYPE(ITEM_NODE) ? (types & ATOMIC_TYPES) | TYPE(ITEM_UNTYPED) : types;
}

static unsigned call_types(const struct expr *call, unsigned focus, const uint8_t *variables)
{
    switch (function_yield(call->function)) {
    case YIELDS_BOOLEAN:
        return TYPE(ITEM_BOOLEAN);
    case YIELDS_NUMBER:
        return NUMBER_TYPES;
    case YIELDS_TEXT:
        return TEXT_TYPES;
    case YIELDS_ANYTHING:
        break;
    }
    unsigned types = expr_types(call->operands[0], focus, variables);
    if (function_need(call->function) == NEED_AS_RESULT)
        return types;
    types = types_atomized(types);
    if ((call->function == FN_MIN || call->function == FN_MAX) && types & TYPE(ITEM_UNTYPED))
        return (types & ~TYPE(ITEM_UNTYPED)) | NUMBER_TYPES;
    return types;
}

static unsigned types_of_any(const struct expr *expr, size_t first, unsigned focus,
                             const uint8_t *variables)
{
    unsigned types = 0;
    for (size_t i = first; i < expr->count; i++)
        types |= expr_types(expr->operands[i], focus, variables);
    return types;
}

unsigned expr_types(const struct expr *expr, unsigned focus, const uint8_t *variables)
{
    switch (expr->kind) {
    case EXPR_LITERAL:
        return TYPE(expr->literal.type);
    case EXPR_VARIABLE:
        return variables[expr->variable];
    case EXPR_CONTEXT:
        return focus;
    case EXPR_DOCUMENTS:
    case EXPR_STEP:
    case EXPR_UNION:
    case EXPR_INTERSECT:
    case EXPR_EXCEPT:
        return TYPE(ITEM_NODE);
    case EXPR_OR:
    case EXPR_AND:
    case EXPR_GENERAL_COMPARISON:
    case EXPR_VALUE_COMPARISON:
    case EXPR_NODE_COMPARISON:
        return TYPE(ITEM_BOOLEAN);
    case EXPR_ARITHMETIC:
    case EXPR_SIGN:
        return NUMBER_TYPES;
    case EXPR_CALL:
        return call_types(expr, focus, variables);
    case EXPR_PATH:
        return types_of_any(expr, expr->count - 1, TYPE(ITEM_NODE), variables);
    case EXPR_FLWOR:
        return types_of_any(expr, expr->count - 1, focus, variables);
    case EXPR_FILTER:
        return expr_types(expr->operands[0], focus, variables);
    default:
        return types_of_any(expr, expr->kind == EXPR_IF, focus, variables);
    }
}

const char *type_name(enum item_type type)
{
    static const char *const names[] = {
        [ITEM_NODE] = "node()",        [ITEM_UNTYPED] = "xs:untypedAtomic",
        [ITEM_STRING] = "xs:string",   [ITEM_URI] = "xs:anyURI",
        [ITEM_BOOLEAN] = "xs:boolean", [ITEM_INTEGER] = "xs:integer",
        [ITEM_DECIMAL] = "xs:decimal", [ITEM_DOUBLE] = "xs:double",
    };
    return names[type];
}

bool type_find(struct span local, enum item_type *out)
{
    /* Stores differ in which URIs they accept, so none can be made from text. */
    for (*out = ITEM_UNTYPED; *out <= ITEM_DOUBLE; ++*out)
        if (*out != ITEM_URI && span_equal(local, span_of(type_name(*out) + strlen("xs:"))))
            return true;
    return false;
}
