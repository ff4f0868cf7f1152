#!/usr/bin/env bash
# Runs every experiment of the paper that can be run here, writes the report, and names the rest.
# Arguments go to each `soccer-bench run`, for example --offline or --repetitions 3.
# Run it again to resume. Set SOCCER_BENCH to use an installed program instead of building one.
set -uo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
if [ -z "${SOCCER_BENCH:-}" ]; then
    cargo build --release --manifest-path "$root/Cargo.toml" || exit
    SOCCER_BENCH=${CARGO_TARGET_DIR:-$root/target}/release/soccer-bench
fi

configs=(hard-instance kddcup99-10percent)
for dataset in gaussian kddcup99 census1990 higgs bigcross; do
    configs+=("$dataset" "$dataset-minibatch" "$dataset-epsilon")
done

trap 'exit 130' INT
failed=()
for config in "${configs[@]}"; do
    "$SOCCER_BENCH" run "$root/configs/$config.toml" "$@" || failed+=("$config")
done

"$SOCCER_BENCH" report results || exit
if [ "${#failed[@]}" -gt 0 ]; then
    echo "Not run, for the reasons given above: ${failed[*]}" >&2
fi
