#include "cache/proxy/basex_rest/options.h"

#include "base/http/message.h"

static const char names[] =
    "addarchives addcache addraw allow-duplicate-names archivename attrinclude attrindex "
    "autoflush autooptimize binary bindings byte-order-mark canonical casesens catalog catfile "
    "cdata-section-elements checkstrings chop compplan context copynode createfilter createonly "
    "csv csvparser defaultdb diacritics doctype-public doctype-system dtd dtdvalidation encoding "
    "enforceindex entexpansion escape-solidus escape-uri-attributes exporter extentities "
    "forcecreate ftinclude ftindex fullplan html-version htmlparser include-content-type indent "
    "indent-attributes indents inlinelimit intparse item-separator json json-lines "
    "json-node-output-method jsonparser language limit lserror mainmem maxcats maxlen maxstat "
    "media-type method mixupdates newline normalization-form omit-xml-declaration optplan "
    "parameter-document parser queryinfo replace runquery runs serialize serializer skipcorrupt "
    "splitsize standalone stemming stopwords stripns stripws suppress-indentation tabulator "
    "tailcalls textinclude textindex textparser tokeninclude tokenindex undeclare-prefixes "
    "unrolllimit updindex use-character-maps version withdb wrapjava writeback xinclude xmlplan "
    "xsdvalidation xsilocation ";

bool rest_is_option(struct span name)
{
    for (struct span rest = {names, sizeof names - 1}; rest.size;)
        if (http_same(span_take_until(&rest, ' '), name))
            return true;
    return false;
}
