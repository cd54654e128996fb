#!/bin/sh
# A status-bar module: one JSON line for each change, with no polling. Needs jq. In Waybar:
#
#   "custom/markerd": {"exec": "/path/to/statusbar.sh", "return-type": "json", "escape": true,
#                      "restart-interval": 10}
markerd watch --json | jq --unbuffered -c '
    select(.event == "status") | .data.accounts[0] | .read_ahead.home as $home | {
        text: (if $home.unread then "\($home.unread)\(if $home.more then "+" else "" end) unread" else .state end),
        tooltip: (.detail // .state),
        class: .state
    }'
