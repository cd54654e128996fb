#!/bin/sh
# Prints the posts after the marker, oldest first, and marks them read. Needs curl, jq and read_ahead.
set -eu
socket=${MARKERD_SOCKET:-$XDG_RUNTIME_DIR/markerd/markerd.sock}

after=$(markerd get home) || after=0
posts=$(curl -sS --fail-with-body --unix-socket "$socket" \
    "http://localhost/api/v1/timelines/home?min_id=$after&limit=5") || { echo "$posts" >&2; exit 1; }

# A post is someone else's text: take out its tags, and anything that could act on the terminal.
printf '%s' "$posts" | jq -r 'reverse[] | (.reblog // .)
    | "@\(.account.acct): \(.content | gsub("<[^>]*>"; ""))" | gsub("\\p{Cc}"; " ")'

newest=$(printf '%s' "$posts" | jq -r '.[0].id // empty')
[ -z "$newest" ] || markerd set --flush home -- "$newest"
