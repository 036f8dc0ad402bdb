openapi: 3.1.0
info:
  title: twigcache admin API
  version: "1"
  description: >
    Sources, views, queries and counters of a running server. A later release may add routes,
    fields and enum values, so ignore those that you do not know. A request with a field that the
    server does not know is refused.
servers:
  - url: http://127.0.0.1:1986
security:
  - token: []

paths:
  /:
    get:
      summary: The status page
      security: []
      responses:
        "200":
          description: It holds no data. Its script takes the token from the fragment `#token=...`.
          content: {text/html: {}}
  /ui/{file}:
    parameters: [{name: file, in: path, required: true, schema: {type: string}}]
    get:
      summary: A file of the status page
      security: []
      responses:
        "200":
          description: The files and their names may change in any release.
          content: {text/html: {}, text/css: {}, text/javascript: {}, image/svg+xml: {}}
        default: {$ref: "#/components/responses/Failure"}
  /healthz:
    get:
      summary: Whether the server is up
      security: []
      responses:
        "200": {$ref: "#/components/responses/Done"}
  /metrics:
    get:
      summary: Counters and gauges for Prometheus, as operations.md lists them
      security: []
      responses:
        "200":
          description: It never waits for a source.
          content: {text/plain: {schema: {type: string}}}
  /v1/stats:
    get:
      summary: Counters since the server started
      responses:
        "200":
          description: It never waits for a source.
          content: {application/json: {schema: {$ref: "#/components/schemas/Stats"}}}
        default: {$ref: "#/components/responses/Failure"}
  /v1/sources:
    get:
      summary: List the sources that were added, and the upstream's databases that have views
      responses:
        "200": {$ref: "#/components/responses/Sources"}
        default: {$ref: "#/components/responses/Failure"}
    post:
      summary: Add a source
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name, location]
              properties:
                name: {$ref: "#/components/schemas/Name"}
                location:
                  type: string
                  description: >
                    An absolute path on the server, an http or https URL, or
                    basex://USER@HOST:PORT/DB. The other fields are for a URL. Where they are
                    missing or 0, the server's own options apply.
                ca_file: {type: string, description: An absolute path on the server.}
                timeout_seconds: {type: number, minimum: 0}
                stale_if_error_seconds: {type: number, minimum: 0}
      responses:
        "200":
          description: The source, also if it was there already with this location and options.
          content: {application/json: {schema: {$ref: "#/components/schemas/Source"}}}
        default: {$ref: "#/components/responses/Failure"}
  /v1/sources/{source}:
    parameters: [{$ref: "#/components/parameters/source"}]
    delete:
      summary: Forget a source and its views
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Failure"}
  /v1/sources/{source}/query:
    parameters: [{$ref: "#/components/parameters/source"}]
    get:
      summary: Run an XPath, a partial pattern or a search
      parameters:
        - $ref: "#/components/parameters/query"
        - $ref: "#/components/parameters/variables"
        - $ref: "#/components/parameters/pattern"
        - $ref: "#/components/parameters/keywords"
        - $ref: "#/components/parameters/count"
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/meaningful"
        - {name: format, in: query, schema: {$ref: "#/components/schemas/Format"}}
      responses:
        "200": {$ref: "#/components/responses/Result"}
        default: {$ref: "#/components/responses/Failure"}
    post:
      summary: Run an XPath, a partial pattern or a search
      requestBody: {$ref: "#/components/requestBodies/Question"}
      responses:
        "200": {$ref: "#/components/responses/Result"}
        default: {$ref: "#/components/responses/Failure"}
  /v1/sources/{source}/explain:
    parameters: [{$ref: "#/components/parameters/source"}]
    get:
      summary: The verdict that a query would get now, and why
      parameters:
        - $ref: "#/components/parameters/query"
        - $ref: "#/components/parameters/variables"
        - $ref: "#/components/parameters/pattern"
        - $ref: "#/components/parameters/keywords"
        - $ref: "#/components/parameters/count"
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/meaningful"
      responses:
        "200": {$ref: "#/components/responses/Explanation"}
        default: {$ref: "#/components/responses/Failure"}
    post:
      summary: The verdict that a query would get now, and why
      requestBody: {$ref: "#/components/requestBodies/Question"}
      responses:
        "200": {$ref: "#/components/responses/Explanation"}
        default: {$ref: "#/components/responses/Failure"}
  /v1/sources/{source}/views:
    parameters: [{$ref: "#/components/parameters/source"}]
    post:
      summary: Define views, all or none, and build them in one pass
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [views]
              properties:
                views:
                  type: array
                  minItems: 1
                  items:
                    type: object
                    required: [xpath]
                    properties:
                      xpath: {type: string}
                      name: {$ref: "#/components/schemas/Name"}
                      structure_only: {type: boolean, default: false}
      responses:
        "200": {$ref: "#/components/responses/Views"}
        default: {$ref: "#/components/responses/Failure"}
  /v1/sources/{source}/refresh:
    parameters: [{$ref: "#/components/parameters/source"}]
    post:
      summary: Build the views of a source again
      responses:
        "200": {$ref: "#/components/responses/Sources"}
        default: {$ref: "#/components/responses/Failure"}
  /v1/refresh:
    post:
      summary: Build the views of every source again
      responses:
        "200": {$ref: "#/components/responses/Sources"}
        default: {$ref: "#/components/responses/Failure"}
  /v1/views:
    get:
      summary: List the views
      responses:
        "200": {$ref: "#/components/responses/Views"}
        default: {$ref: "#/components/responses/Failure"}
  /v1/views/{view}:
    parameters: [{name: view, in: path, required: true, schema: {type: string}}]
    get:
      summary: Describe a view
      responses:
        "200":
          description: The view.
          content: {application/json: {schema: {$ref: "#/components/schemas/View"}}}
        default: {$ref: "#/components/responses/Failure"}
    delete:
      summary: Drop a view
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Failure"}
  /v1/suggestions:
    get:
      summary: The views that would have saved the store most time
      responses:
        "200":
          description: Up to 20, the most valuable first.
          content:
            application/json:
              schema:
                type: object
                required: [suggestions]
                properties:
                  suggestions: {type: array, items: {$ref: "#/components/schemas/Suggestion"}}
        default: {$ref: "#/components/responses/Failure"}
  /v1/differences:
    get:
      summary: The templates that go to the store, because its answer once differed from the views'
      responses:
        "200":
          description: The oldest first.
          content:
            application/json:
              schema:
                type: object
                required: [differences]
                properties:
                  differences: {type: array, items: {$ref: "#/components/schemas/Difference"}}
        default: {$ref: "#/components/responses/Failure"}
    delete:
      summary: Let the views answer all of them again
      responses:
        "200": {$ref: "#/components/responses/Cleared"}
        default: {$ref: "#/components/responses/Failure"}
  /v1/differences/{id}:
    parameters: [{name: id, in: path, required: true, schema: {type: integer}}]
    delete:
      summary: Let the views answer one of them again
      responses:
        "200": {$ref: "#/components/responses/Cleared"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/fleet/{source}:
    parameters: [{$ref: "#/components/parameters/source"}]
    get:
      summary: A source's built views, for another member of the fleet
      description: >
        The token that the server leaves in Redis opens this route too. Only the same release can
        read the bytes.
      parameters:
        - name: segment
          in: query
          description: One that the manifest names. Without it, the reply is the manifest.
          schema: {type: string, pattern: "^[0-9a-f]{1,16}$"}
      responses:
        "200":
          description: The manifest or the segment.
          content: {application/octet-stream: {}}
        default: {$ref: "#/components/responses/Failure"}

components:
  securitySchemes:
    token:
      type: http
      scheme: bearer
      description: The first line of the file `token` in the cache folder.

  parameters:
    source: {name: source, in: path, required: true, schema: {type: string}}
    query:
      name: query
      in: query
      description: Give exactly one of query, pattern and keywords, as in the body of a POST.
      schema: {type: string}
    pattern: {name: pattern, in: query, schema: {type: string}}
    keywords:
      name: keywords
      in: query
      description: Repeat it for each keyword.
      schema: {type: array, items: {type: string}}
    count: {name: count, in: query, schema: {type: boolean}}
    limit: {name: limit, in: query, schema: {$ref: "#/components/schemas/Count"}}
    meaningful: {name: meaningful, in: query, schema: {type: boolean}}
    variables:
      name: variables
      in: query
      style: form
      explode: true
      description: Each `$NAME=VALUE` adds a string to that external variable.
      schema: {type: object, patternProperties: {"^\\$": {type: string}}}

  requestBodies:
    Question:
      required: true
      content:
        application/json:
          schema:
            type: object
            oneOf: [{required: [query]}, {required: [pattern]}, {required: [keywords]}]
            dependentRequired: {variables: [query], meaningful: [pattern]}
            dependentSchemas: {count: {not: {required: [query]}}, limit: {not: {required: [query]}}}
            properties:
              query: {type: string, description: An XPath.}
              pattern: {type: string, description: "A partial pattern, as in patterns.md."}
              keywords:
                type: array
                minItems: 1
                items: {type: string, examples: [title, "@id", author=Mary]}
              count: {type: boolean, description: "Only the number of tuples, up to the limit."}
              limit: {type: integer, minimum: 0, description: "The most tuples, across all groups."}
              meaningful: {type: boolean, description: "Only meaningful answers, in groups."}
              format: {$ref: "#/components/schemas/Format"}
              variables:
                type: object
                additionalProperties:
                  oneOf:
                    - $ref: "#/components/schemas/Value"
                    - {type: array, minItems: 1, items: {$ref: "#/components/schemas/Value"}}

  responses:
    Cleared:
      description: How many differences were forgotten.
      content:
        application/json:
          schema:
            type: object
            required: [cleared]
            properties: {cleared: {$ref: "#/components/schemas/Count"}}
    Done:
      description: It is done.
      content:
        application/json:
          schema: {type: object, required: [ok], properties: {ok: {const: true}}}
    Sources:
      description: By name.
      content:
        application/json:
          schema:
            type: object
            required: [sources]
            properties:
              sources: {type: array, items: {$ref: "#/components/schemas/Source"}}
    Views:
      description: The views.
      content:
        application/json:
          schema:
            type: object
            required: [views]
            properties:
              views: {type: array, items: {$ref: "#/components/schemas/View"}}
    Result:
      description: >
        The items, streamed. A miss may start before its documents have been read to their end.
        After a failure on the way, the last chunk is not sent.
      headers:
        Cache-Status:
          description: >
            RFC 9211, such as `twigcache; fwd=miss; detail=uncovered`. A stale answer has
            `twigcache; hit; detail=stale-if-error`.
          schema: {type: string}
        Age:
          description: Of a stale answer, in seconds.
          schema: {type: integer}
      content:
        application/xml:
          schema:
            type: string
            description: >
              The serialized items, each followed by a newline. Tuples, groups and a count are
              lines as the command prints them.
        application/json:
          schema:
            type: object
            required: [verdict]
            oneOf:
              - {required: [items], description: "For an XPath, or one returned node."}
              - {required: [tuples], description: For several returned nodes.}
              - {required: [groups], description: "For keywords, or with `meaningful`."}
              - {required: [count]}
            properties:
              verdict: {$ref: "#/components/schemas/Verdict"}
              reason: {$ref: "#/components/schemas/Reason"}
              stale: {$ref: "#/components/schemas/Stale"}
              age_seconds: {$ref: "#/components/schemas/Count"}
              items: {$ref: "#/components/schemas/Items"}
              tuples: {$ref: "#/components/schemas/Tuples"}
              groups:
                type: array
                items:
                  type: object
                  required: [xpath, tuples]
                  properties:
                    xpath: {type: string}
                    tuples: {$ref: "#/components/schemas/Tuples"}
              count: {$ref: "#/components/schemas/Count"}
        application/octet-stream:
          schema:
            description: >
              Frames: a letter, the payload's size in four bytes with the lowest first, and the
              payload. V has the verdict, S the age of a stale answer in seconds, and W the number
              of items in a tuple if that is not 1. I starts an item with its type, G starts a
              group, and B has more of the item's bytes or of the group's XPath. P says that the
              item is whole, where the next frame may take a while. Z ends the result, and E ends
              it with a failure as JSON. A count is one xs:integer.
    Explanation:
      description: The verdict, and the query's pattern.
      content: {application/json: {schema: {$ref: "#/components/schemas/Explanation"}}}
    Failure:
      description: >
        400 a bad request or query; 401 a missing or wrong token; 404 no such route, source or
        view; 405 a wrong method; 409 a name that is taken; 413 a body over 16 MiB; 422 a query's
        error, a malformed document or a limit; 500 a fault of the cache; 502 a source that refuses
        or cannot be reached; 503 worth another try. Broken HTTP (400), a head over 64 KiB (431)
        and too many connections (503) get no body.
      content:
        application/json:
          schema:
            type: object
            required: [error]
            properties:
              error:
                type: object
                required: [code, message]
                properties:
                  code: {type: string, examples: [invalid, syntax, not-found, malformed, limit]}
                  message: {type: string}
                  index: {type: integer, description: Which XPath or keyword was refused.}
                  offset: {type: integer, description: At which of its bytes.}

  schemas:
    Name: {type: string, pattern: "^[A-Za-z0-9_][A-Za-z0-9_.-]{0,127}$"}
    Count: {type: integer, minimum: 0}
    Verdict: {enum: [hit, miss, pass]}
    Reason:
      enum: [uncovered, stale, no-lease, unsure, differs, slower, error, fault,
             syntax, language, limit, session, no-source]
    Stale:
      const: true
      description: The source is down, and last confirmed the views `age_seconds` ago.
    State: {enum: [ready, stale, building, failed]}
    Format:
      enum: [xml, json, frames]
      description: By default json if the Accept header starts with application/json, or else xml.
    Items:
      type: array
      items:
        type: object
        required: [type, value]
        properties:
          type: {type: string, examples: [element, attribute, text, map, array, "xs:integer"]}
          value: {type: string, description: Serialized.}
    Tuples: {type: array, items: {$ref: "#/components/schemas/Items"}}
    Value:
      description: A JSON number or boolean has the type that it would have as a literal.
      oneOf:
        - type: [string, number, boolean]
        - type: object
          required: [value]
          properties:
            value: {type: string}
            type: {type: string, examples: ["xs:decimal"]}
    Source:
      type: object
      required: [name, location, upstream, views, state, documents, source_bytes, store_bytes]
      properties:
        name: {type: string}
        location: {type: [string, "null"]}
        upstream: {type: boolean, description: It is a database of the upstream.}
        views: {$ref: "#/components/schemas/Count"}
        state: {$ref: "#/components/schemas/State"}
        error: {type: string, description: Why its state is failed.}
        documents: {$ref: "#/components/schemas/Count"}
        source_bytes: {$ref: "#/components/schemas/Count"}
        store_bytes: {$ref: "#/components/schemas/Count"}
    View:
      type: object
      required: [name, source, xpath, structure_only, origin, state, nodes, bytes, hits]
      properties:
        name: {type: string}
        source: {type: string}
        xpath: {type: string}
        structure_only: {type: boolean}
        origin: {enum: [defined, learned]}
        state: {$ref: "#/components/schemas/State"}
        error: {type: string, description: Why its state is failed.}
        nodes: {$ref: "#/components/schemas/Count"}
        bytes: {type: integer, description: An estimate of what it would take as the only view.}
        hits: {$ref: "#/components/schemas/Count"}
    Suggestion:
      type: object
      required: [source, xpath, structure_only, misses, cost_seconds]
      properties:
        source: {type: string}
        xpath: {type: string}
        structure_only: {type: boolean}
        misses: {$ref: "#/components/schemas/Count"}
        cost_seconds: {type: number}
    Explanation:
      type: object
      required: [source, verdict, nodes]
      properties:
        source: {type: string}
        verdict: {$ref: "#/components/schemas/Verdict"}
        reason: {$ref: "#/components/schemas/Reason"}
        message: {type: string}
        stale: {$ref: "#/components/schemas/Stale"}
        age_seconds: {$ref: "#/components/schemas/Count"}
        offset: {type: integer, description: The byte of the query that makes it a pass.}
        items: {$ref: "#/components/schemas/Count"}
        tuples: {type: integer, description: "In place of items, for several returned nodes."}
        groups:
          type: array
          description: "In place of items and nodes, for keywords or with `meaningful`."
          items: {type: object, required: [xpath], properties: {xpath: {type: string}}}
        complete_patterns: {type: integer, description: How many the groups were chosen from.}
        suggestions:
          type: array
          description: Views that together would make it a hit.
          items:
            type: object
            required: [xpath, structure_only]
            properties:
              xpath: {type: string}
              structure_only: {type: boolean}
        nodes:
          type: array
          items:
            type: object
            required: [parent, step, optional, result, rule, lacks_content, views,
                       listed, after_and, matched]
            properties:
              parent: {type: [integer, "null"], description: The index of an earlier node.}
              step: {type: string}
              optional: {type: boolean, description: Its parent may match without it.}
              result: {type: boolean}
              rule: {enum: [none, views, kept, summary, path, empty]}
              lacks_content: {type: boolean, description: Its value is needed and not kept.}
              views: {type: array, items: {type: string}}
              listed: {$ref: "#/components/schemas/Count"}
              after_and: {$ref: "#/components/schemas/Count"}
              matched: {$ref: "#/components/schemas/Count"}
    Difference:
      type: object
      required: [id, source, query, store_version, found]
      properties:
        id: {type: integer}
        source: {type: string}
        query:
          type: [string, "null"]
          description: The one that differed. Null stands for all of the source's.
        store_version: {type: string, description: At that time.}
        found: {type: string, format: date-time}
    Reasons:
      type: object
      propertyNames: {$ref: "#/components/schemas/Reason"}
      additionalProperties: {$ref: "#/components/schemas/Count"}
    Stats:
      type: object
      required: [hits, misses, passes, miss_reasons, pass_reasons, store_bytes, budget_bytes, views,
                 pulls, failed_pulls, discards, learned, evicted, verified, differences,
                 compared_free, compared_run, compared_inconclusive, differing_templates,
                 stale_hits, copies, copied_bytes, fleet_members, uptime_seconds, builds]
      properties:
        hits: {$ref: "#/components/schemas/Count"}
        misses: {$ref: "#/components/schemas/Count"}
        passes: {$ref: "#/components/schemas/Count"}
        miss_reasons: {$ref: "#/components/schemas/Reasons"}
        pass_reasons: {$ref: "#/components/schemas/Reasons"}
        store_bytes: {$ref: "#/components/schemas/Count"}
        budget_bytes: {$ref: "#/components/schemas/Count"}
        views: {$ref: "#/components/schemas/Count"}
        stale_hits: {type: integer, description: The hits that were stale answers.}
        pulls: {type: integer, description: Passes over a source to build its views.}
        failed_pulls: {$ref: "#/components/schemas/Count"}
        copies: {type: integer, description: Times that views came from another proxy instead.}
        copied_bytes: {$ref: "#/components/schemas/Count"}
        fleet_members: {type: integer, description: "Proxies in touch through Redis, with this one."}
        discards: {type: integer, description: Times that cached data was found bad and dropped.}
        learned: {type: integer, description: Views that were learned.}
        evicted: {type: integer, description: Learned views that were given up.}
        verified: {type: integer, description: Hits that --verify compared with the store's reply.}
        differences: {type: integer, description: Comparisons of any kind that differed.}
        compared_free: {type: integer, description: Templates compared with the reply to a miss.}
        compared_run: {type: integer, description: Templates compared by a run at the store.}
        compared_inconclusive: {type: integer, description: Tries at that which showed nothing.}
        differing_templates: {type: integer, description: The length of /v1/differences.}
        uptime_seconds: {$ref: "#/components/schemas/Count"}
        builds:
          type: array
          description: The pulls under way.
          items:
            type: object
            required: [source, done, total]
            properties:
              source: {type: string}
              done: {type: integer, description: Bytes.}
              total: {type: integer, description: "Bytes, or 0 while unknown."}
