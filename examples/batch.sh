#!/usr/bin/env bash
# Removes water-layer multiples, then the other surface multiples, from every line in a folder:
#   examples/batch.sh lines clean
# Finished lines are skipped. A line that fails is reported, and the others still run.
set -uo pipefail
shopt -s nullglob
in=${1:?usage: batch.sh INPUT_FOLDER OUTPUT_FOLDER}
out=${2:?usage: batch.sh INPUT_FOLDER OUTPUT_FOLDER}
mkdir -p "$out"

status=0
for line in "$in"/*.sgy; do
    name=$(basename "$line" .sgy)
    [ -e "$out/$name.sgy" ] && continue
    if ! { demultiple rmwd "$line" --emit primaries |
        demultiple srme --mute-seabed --emit primaries -o "$out/$name.sgy"; } 2>"$out/$name.log"; then
        echo "$line failed: see $out/$name.log" >&2
        status=1
    fi
done
exit $status
