#!/usr/bin/env bash
# jobs/submit.sh SETTINGS [MORE.conf…] ARGUMENTS…: spark-submit, with the settings of some files on top of the site's
# spark-defaults.conf, which --properties-file would discard. A later file wins, and flags win over all.
set -euo pipefail
files=("${1:?Give a file of settings, such as conf/cluster.conf, and then the arguments of spark-submit}")
shift
while [[ "${1:-}" == *.conf ]]; do files+=("$1") && shift; done
settings=()
setting='^[[:space:]]*(spark\.[^[:space:]=:]+)[[:space:]]*[=:]?[[:space:]]*(.*[^[:space:]])?'
for file in "${files[@]}"; do
  while IFS= read -r line || [ -n "$line" ]; do
    if [[ "$line" =~ $setting ]]; then settings+=(--conf "${BASH_REMATCH[1]}=${BASH_REMATCH[2]:-}"); fi
  done <"$file"
done
exec spark-submit ${settings[@]+"${settings[@]}"} "$@"
