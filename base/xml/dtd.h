/* The reader's handling of a DTD: it includes external entities, bounds what entities and defaults
 * add to a document, and reports the undeclared references that expat would silently drop. */
#pragma once

#include "base/xml/entities.h"
#include "base/xml/input.h"

struct dtd {
    struct xml_input *document;
    struct xml_input *input; /* the one being parsed: the document or an external entity */
    const char *folder;
    bool is_present, is_open;
    bool has_outer_parts; /* an external subset or a parameter entity; see entities.h */
    bool in_attribute_list, in_start_tag;
    char *subset_failure; /* why the external subset was not read */
    struct entities general, parameter;
    struct dictionary named, included; /* file names of external entities */
    unsigned inclusion_depth, inclusion_count;
    uint64_t included_size;  /* of the external entities, each counted once */
    uint64_t defaulted_size; /* of all the attributes that defaults have added */
};

/* Sets the parser's handlers for the DTD, and makes `dtd` its user data. `folder` may be NULL. */
void dtd_init(struct dtd *dtd, struct xml_input *document, const char *folder);
void dtd_free(struct dtd *dtd);

/* Call it from the handler of each start tag, if the DTD is present. */
MUST_USE enum status dtd_check_start_tag(struct dtd *dtd, const char **attributes);
/* Returns `status`, the outcome of parsing the input. If an undeclared entity caused it, the
 * message gets the entity's name. */
MUST_USE enum status dtd_explain(struct dtd *dtd, const struct xml_input *input,
                                 enum status status);
