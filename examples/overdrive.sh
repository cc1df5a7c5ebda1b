#!/bin/sh
# Pace a heart 5% above its own rate, with nothing but sh and curl.
#
# Start a rig with: cardioloop demo
# Run: sh examples/overdrive.sh [URL] [SECONDS]
set -eu
rig="${1:-http://127.0.0.1:8000}/api/v1/rigs/langendorff"
seconds="${2:-10}"

# call ROUTE [CURL OPTIONS] leaves the JSON in $answer. A refusal is printed, and ends the script.
call() {
    route=$1
    shift
    answer=$(curl --silent --show-error --noproxy '*' --max-time 15 --write-out '%{http_code}' "$@" "$rig$route")
    case $answer in
        *200) ;;
        *) echo "${answer%???}" >&2 && return 1 ;;
    esac
}

# The first value in $answer under this key. With jq at hand, use that.
field() {
    rest=${answer#*\""$1"\":}
    echo "${rest%%[,\}]*}"
}

call ""
trap 'call /stimulator/disarm -X POST || echo "NOT DISARMED. Switch the stimulator off by hand." >&2' EXIT
trap 'exit 1' HUP INT TERM

call /stimulator/arm -X POST
call /stimulator/start -H 'Content-Type: application/json' \
    -d "{\"protocol\": \"overdrive\", \"amplitude_ma\": 2, \"duration_s\": $seconds}"

while [ "$(field result)" = null ]; do
    sleep 1
    call ""
done

answer=${answer#*\"result\":}
[ "$(field outcome)" = '"completed"' ] || { echo "Pacing ended early: $(field outcome), $(field reason)" >&2 && exit 1; }
LC_ALL=C printf 'The heart beat at %.3f Hz, and was paced at %.3f Hz with %d pulses\n' \
    "$(field intrinsic_hz)" "$(field rate_hz)" "$(field pulses)"
