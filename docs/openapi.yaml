openapi: 3.1.0
info:
  title: markerd's local API
  version: "1"
  description: The same routes are served on the Unix socket, which needs no token. Later releases may add fields.
servers:
  - url: http://127.0.0.1:7583
security:
  - token: []

paths:
  /v1/markers:
    parameters: &account
      - {name: account, in: query, description: "Picks the account on the Unix socket.", schema: {type: string}}
    get:
      summary: All markers, or the named ones
      parameters:
        - {name: name, in: query, schema: {type: array, maxItems: 100, items: &name {$ref: "#/components/schemas/Name"}}}
        - &cached {name: cached, in: query, description: "Never pull first.", schema: &flag {enum: [0, 1]}}
      responses:
        "200":
          description: The markers
          headers:
            Markerd-Unchecked: {description: "A named marker is unset, but the server has not been heard lately.", schema: {const: 1}}
          content:
            application/json:
              schema:
                $ref: &envelope "#/components/schemas/Envelope"
                properties:
                  data: {type: array, items: &maybe_marker {$ref: "#/components/schemas/MaybeMarker"}}
        default: &error {$ref: "#/components/responses/Error"}
    post: &push
      summary: Push one position or several
      parameters:
        - &flush {name: flush, in: query, description: "The reader is closing: send at once.", schema: *flag}
        - {name: reset_read_id, in: query, description: "Rewind to exactly these IDs.", schema: *flag}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              oneOf:
                - $ref: "#/components/schemas/Push"
                - {type: array, maxItems: 100, items: {$ref: "#/components/schemas/Push"}}
            example: {name: home, id: "1005", percentage: 40}
      responses:
        "200":
          description: Stored. The markers as they now stand, in the shape that was sent.
          content:
            application/json:
              schema:
                $ref: *envelope
                properties:
                  data:
                    oneOf:
                      - &marker {$ref: "#/components/schemas/Marker"}
                      - {type: array, items: *marker}
        default: *error
    delete:
      summary: Drop a marker and its history. 422 for one that the server's markers API keeps.
      parameters:
        - {name: name, in: query, required: true, schema: *name, example: "tag:cats"}
      responses:
        "200":
          description: It is unset
          content:
            application/json:
              schema: {$ref: *envelope, properties: {data: *maybe_marker}}
        default: *error
  /posts/marker:
    parameters: *account
    post: *push
  /v1/seen:
    parameters: *account
    get:
      summary: What was seen above a marker, and skipped below it
      parameters:
        - &named {name: name, in: query, required: true, schema: *name, example: home}
      responses:
        "200":
          description: The stretches, oldest first
          content:
            application/json:
              schema: {$ref: *envelope, properties: {data: {$ref: "#/components/schemas/Stretches"}}}
        default: *error
    post:
      summary: Report one stretch of posts that were on screen, or several
      parameters:
        - *flush
      requestBody:
        required: true
        content:
          application/json:
            schema:
              oneOf:
                - $ref: "#/components/schemas/Sighting"
                - {type: array, maxItems: 100, items: {$ref: "#/components/schemas/Sighting"}}
            example: {name: home, after: "1006", through: "1008", ids: ["1007", "1008"]}
      responses:
        "200":
          description: Stored. The places as they now stand, in the shape that was sent.
          content:
            application/json:
              schema:
                $ref: *envelope
                properties:
                  data:
                    oneOf:
                      - &place {$ref: "#/components/schemas/Place"}
                      - {type: array, items: *place}
        default: *error
  /v1/place:
    parameters: *account
    get:
      summary: All that a reader needs to open a timeline
      parameters: [*named, *cached]
      responses: &one_place
        "200":
          description: The place
          content:
            application/json:
              schema: {$ref: *envelope, properties: {data: *place}}
        default: *error
  /v1/skipped:
    parameters: *account
    delete:
      summary: Dismiss the skipped posts
      parameters: [*named]
      responses: *one_place
  /v1/backlog:
    parameters: *account
    get:
      summary: The read-ahead copy as readers show it, oldest first. Without a bound, its newest entries.
      parameters:
        - *named
        - {name: min_id, in: query, schema: &id {$ref: "#/components/schemas/Id"}}
        - {name: max_id, in: query, schema: *id}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 80, default: 20}}
      responses:
        "200":
          description: The entries
          content:
            application/json:
              schema:
                $ref: *envelope
                properties: {data: {type: array, items: {$ref: "#/components/schemas/BacklogEntry"}}}
        default: *error
  /v1/bookmarks:
    parameters: *account
    post:
      summary: Set or clear the bookmark on an entry of the backlog. 403 unless the account has bookmarks on.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name, id]
              properties:
                name: *name
                id: &id_or_number {oneOf: [*id, {type: integer, minimum: 0}]}
                bookmarked: {type: boolean, default: true}
                status_id: {<<: *id_or_number, description: "Of the post that the entry shows, in case the entry has been pruned."}
                url: {type: string, description: "That post's address, for the report if the server refuses."}
            example: {name: home, id: "1009", status_id: "1009"}
      responses:
        "200":
          description: Stored, and sent when the server can be reached
          content:
            application/json:
              schema:
                $ref: *envelope
                properties: {data: {type: object, required: [id, bookmarked]}}
        default: *error
  /v1/accounts:
    parameters: *account
    get:
      summary: The names of the accounts that are this user's on this server. 502 if the server cannot say whose they are.
      parameters:
        - {name: server, in: query, required: true, schema: {type: string}, example: "https://social.example"}
        - {name: user, in: query, required: true, schema: {type: string}, example: name}
      responses:
        "200":
          description: The names
          content:
            application/json:
              schema: {$ref: *envelope, properties: {data: {type: array, items: {type: string}}}}
        default: *error
  /v1/history:
    parameters: *account
    get:
      summary: A marker's last 200 settled changes, newest first
      parameters: [*named]
      responses:
        "200":
          description: The changes
          content:
            application/json:
              schema:
                $ref: *envelope
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/Entry"}}
        default: *error
  /v1/resume:
    parameters: *account
    get:
      summary: A marker, and where the posts after it are
      parameters:
        - {name: name, in: query, description: "By default home, or personal on pnut.", schema: *name}
        - *cached
      responses:
        "200":
          description: Where to read on
          content:
            application/json:
              schema:
                $ref: *envelope
                properties:
                  data:
                    $ref: "#/components/schemas/Unread"
                    required: [account, marker, url]
                    properties:
                      marker: *maybe_marker
                      url: &text_or_null {type: [string, "null"]}
                      account: {type: string}
        default: *error
  /v1/status:
    parameters: *account
    get:
      summary: How each account is syncing
      responses: &status
        "200":
          description: The status
          content:
            application/json:
              schema:
                $ref: *envelope
                properties:
                  data: {$ref: "#/components/schemas/Status"}
        default: *error
  /v1/sync:
    parameters: *account
    post:
      summary: Sync now, fetch the read-ahead copy anew, and wait for the outcome
      responses: *status
  /v1/fetch:
    parameters: *account
    post:
      summary: Sync now, and start filling the read-ahead copy. The status says fetching until that has ended.
      responses: *status
  /v1/catch-up:
    parameters: *account
    post:
      summary: Mark everything in a timeline as read. 502 if its newest post cannot be learned.
      parameters:
        - {name: name, in: query, description: "By default home, or personal on pnut.", schema: *name}
      responses:
        "200":
          description: The marker, and a note if only the read-ahead copy could be consulted
          content:
            application/json:
              schema:
                $ref: *envelope
                properties:
                  data:
                    type: object
                    required: [marker, detail]
                    properties: {marker: *maybe_marker, detail: *text_or_null}
        default: *error
  /v1/events:
    parameters: *account
    get:
      summary: The current state, then each change
      responses:
        "200":
          description: Events named marker, whose data is a Marker; unset, with only its name; seen, whose data is a Place; and status, whose data is a Status.
          content:
            text/event-stream:
              schema: {type: string}
        default: *error
  /v1/reload:
    post:
      summary: Take up changed settings and tokens now. On TCP this is 403.
      responses:
        "200":
          description: Done
          content:
            application/json:
              schema: {$ref: *envelope, properties: {data: {type: object, properties: {config_error: *text_or_null}}}}
        default: *error
  /v1/page/link:
    parameters: *account
    post:
      summary: A link to the reading page that works once. On TCP this is 403, and without the port 409.
      parameters:
        - {name: name, in: query, description: "By default home.", schema: *name}
        - {name: own_user, in: query, description: "Only for a browser that runs as the daemon's user.", schema: *flag}
      responses:
        "200":
          description: The link
          content:
            application/json:
              schema: {$ref: *envelope, properties: {data: {type: object, required: [url]}}}
        default: *error
  /v1/token:
    parameters: *account
    post:
      summary: The account's token for the TCP port. On TCP itself this is 403.
      parameters:
        - {name: rotate, in: query, description: "Replace the token.", schema: *flag}
      responses:
        "200":
          description: The token
          content:
            application/json:
              schema:
                $ref: *envelope
                properties:
                  data:
                    type: object
                    required: [account, token]
                    properties: {account: {type: string}, token: {type: string}}
        default: *error
  /api/v1/markers:
    parameters: *account
    get:
      summary: Markers, as Mastodon gives them
      parameters:
        - {name: "timeline[]", in: query, schema: {type: array, maxItems: 100, items: *name}, example: [home]}
        - *cached
      responses: &mastodon_markers
        "200":
          description: The markers that are set, by name
          content:
            application/json:
              schema:
                type: object
                additionalProperties:
                  type: object
                  required: [last_read_id, version, updated_at]
                  properties:
                    last_read_id: {$ref: "#/components/schemas/Id"}
                    version: {type: integer}
                    updated_at: &time {type: string, format: date-time}
        default: &mastodon_error {$ref: "#/components/responses/MastodonError"}
    post:
      summary: Push positions, as to Mastodon. The form's fields may also be in the query.
      parameters:
        - *flush
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties:
                type: object
                required: [last_read_id]
                properties:
                  last_read_id: *id_or_number
            example: {home: {last_read_id: "1005"}}
          application/x-www-form-urlencoded: &form
            schema:
              type: object
              patternProperties: {'\[last_read_id\]$': *id}
          multipart/form-data: *form
      responses: *mastodon_markers
  /api/v1/timelines/home:
    parameters: *account
    get:
      summary: The read-ahead copy of the home timeline. 20 posts by default, and at most 40.
      parameters: &paging
        - {name: min_id, in: query, description: "The posts directly after this one.", schema: *id}
        - {name: since_id, in: query, description: "The newest posts after this one.", schema: *id}
        - {name: max_id, in: query, description: "Posts before this one.", schema: *id}
        - {name: limit, in: query, schema: {type: integer, minimum: 1}}
      responses: &page
        "200":
          description: Newest first, as the server sent them
          headers:
            Link: {description: "The older (next) and newer (prev) pages.", schema: {type: string}}
            Markerd-Gap: {description: "Posts may be missing after min_id or since_id.", schema: {const: 1}}
          content:
            application/json:
              schema: {type: array, items: {type: object, required: [id], additionalProperties: true}}
        default: *mastodon_error
  /api/v1/notifications:
    parameters: *account
    get:
      summary: The read-ahead copy of the notifications. 40 by default, and at most 80.
      parameters: *paging
      responses: *page
  /api/v1/timelines/list/{id}:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    get: &kept
      summary: The read-ahead copy of a timeline named in the timelines setting
      parameters: *paging
      responses: *page
  /api/v1/timelines/tag/{hashtag}:
    parameters:
      - {name: hashtag, in: path, required: true, schema: {type: string}}
    get: *kept
  /api/v1/timelines/public:
    parameters:
      - {name: local, in: query, description: "For public:local.", schema: *flag}
    get: *kept

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: "From `markerd token`."}
  responses:
    Error:
      description: 400, 401, 403, 404, 413, 422 or 503. Nothing was changed.
      content:
        application/json:
          schema:
            type: object
            required: [meta]
            properties:
              meta:
                type: object
                required: [code, error_message]
                properties: {code: {type: integer}, error_message: {type: string}}
    MastodonError:
      description: The same statuses, in Mastodon's shape.
      content:
        application/json:
          schema: {type: object, required: [error], properties: {error: {type: string}}}
  schemas:
    Id: {type: string, pattern: "^([0-9A-Za-z_.-]{1,128}|[0-9T:.-]{23}Z/[a-z_.]{1,40}/[0-9a-f-]{36})$"}
    Name: {type: string, pattern: '^[^\s\[\]]{1,128}$'}
    Envelope:
      type: object
      required: [meta, data]
      properties:
        meta: {type: object, required: [code], properties: {code: {const: 200}}}
    Push:
      type: object
      required: [name, id]
      properties:
        name: *name
        id: *id_or_number
        percentage: {type: number, minimum: 0, maximum: 100, default: 0, description: "Rounded to a whole number."}
    Marker:
      type: object
      required: [name, id, last_read_id, percentage, updated_at, version, sync]
      properties:
        name: *name
        id: *id
        last_read_id: *id
        percentage: {type: integer, minimum: 0, maximum: 100}
        updated_at: *time
        version: {type: string}
        sync: {enum: [synced, pending, local]}
    MaybeMarker:
      oneOf:
        - *marker
        - {type: object, description: Unset, required: [name], properties: {name: *name}, maxProperties: 1}
    Stretch:
      type: object
      description: The posts after one ID, up to and including the other.
      required: [after, through]
      properties: {after: *id, through: *id}
    Sighting:
      type: object
      required: [name, after, through]
      properties:
        name: *name
        after: *id_or_number
        through: *id_or_number
        ids: {type: array, items: *id_or_number, description: "Any other post that the copy holds between them stays unseen."}
        id: {<<: *id_or_number, description: "The post on screen. It never raises the marker."}
        percentage: {type: number, minimum: 0, maximum: 100, default: 0}
    Stretches:
      type: object
      required: [ahead, skipped]
      properties:
        ahead: &stretches {type: array, items: {$ref: "#/components/schemas/Stretch"}}
        skipped: *stretches
    Place:
      type: object
      required: [account, name, marker, ahead, skipped, late, skipped_count, skipped_more, open_after, unchecked]
      properties:
        account: {type: string}
        name: *name
        marker: *maybe_marker
        ahead: *stretches
        skipped: *stretches
        late: *stretches
        skipped_count: {type: [integer, "null"], description: "Null without a read-ahead copy."}
        skipped_more: {type: boolean, description: "The count is only the least."}
        open_after: {oneOf: [*id, {type: "null"}], description: "Open after this post; if null, at the marker."}
        unchecked: {type: boolean, description: "The marker is unset, but the server has not been heard lately."}
    BacklogEntry:
      type: object
      required: [id, after, through, post, state, gap, me, repeat, parent, continues, group, bookmarked]
      properties:
        id: *id
        after: {<<: *id, description: "With through, the stretch to report when this entry has been on screen."}
        through: *id
        post: {type: object, description: "The server's JSON."}
        state: {enum: [read, unread, ahead, skipped, late]}
        gap: {type: boolean, description: "Posts may be missing just before it."}
        me: {type: [string, "null"], description: "The user's account ID, if a filter has made that matter."}
        repeat: {enum: [seen, above, null], description: "It was seen in the last week, or comes earlier in this backlog."}
        parent: {type: [object, "null"], description: "The post that it answers."}
        continues: {type: boolean, description: "It answers the entry before it."}
        group: {type: array, items: {type: object}, description: "The earlier notifications that it stands for, without their post."}
        bookmarked: {type: [boolean, "null"], description: "Null where it cannot be bookmarked."}
    Entry:
      type: object
      required: [last_read_id, id, source, at]
      properties:
        last_read_id: *id
        id: *id
        source: {enum: [reader, server, rewind, correction]}
        discarded: *id
        detail: {type: string}
        at: *time
    Unread:
      type: object
      required: [unread, more, skipped, skipped_more, skipped_unread, revision, held, gap, missing, complete, fetching, checked_at, title, spelling, detail]
      properties:
        unread: {type: [integer, "null"]}
        more: {type: boolean}
        skipped: {type: [integer, "null"]}
        skipped_more: {type: boolean}
        skipped_unread: {type: boolean, description: "The skipped posts are among the unread."}
        revision: {type: integer, description: "It changes whenever the copy's posts do."}
        held: {<<: *stretches, description: "Where the copy has every post."}
        gap: {type: boolean}
        missing: {type: boolean}
        complete: {type: boolean}
        fetching: {type: boolean}
        title: *text_or_null
        spelling: {type: string, description: The timeline's name as the user typed it.}
        checked_at: &time_or_null {type: [string, "null"], format: date-time}
        detail: *text_or_null
    Status:
      type: object
      required: [version, config_error, warnings, port, accounts]
      properties:
        version: {type: string}
        config_error: *text_or_null
        warnings: {type: array, items: {type: string}}
        port: {type: integer, description: "The TCP port that is markerd's, or 0."}
        accounts: {type: array, items: {$ref: "#/components/schemas/Account"}}
    Account:
      type: object
      required: [name, default, server, state, detail, pending, last_sync, next_attempt, read_ahead, pictures, metered, bookmarks]
      properties:
        name: {type: string}
        default: {type: boolean}
        server: *text_or_null
        state: {enum: [starting, ok, offline, rate_limited, unauthorized, error, local]}
        detail: *text_or_null
        pending: {type: array, items: *name}
        last_sync: *time_or_null
        next_attempt: *time_or_null
        read_ahead: {type: [object, "null"], additionalProperties: {$ref: "#/components/schemas/Unread"}}
        pictures:
          type: [object, "null"]
          description: Null while pictures_mb is 0. The detail says why some are missing.
          required: [kept, missing, detail]
          properties: {kept: {type: integer}, missing: {type: integer}, detail: *text_or_null}
        metered: {type: boolean, description: Whether the copy is sparing a metered connection.}
        bookmarks:
          type: [object, "null"]
          required: [enabled, waiting, refused]
          properties:
            enabled: {type: boolean}
            waiting: {type: integer}
            refused: {type: array, items: {type: object, required: [url, detail]}}
