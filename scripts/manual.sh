#!/usr/bin/env bash
# Build the manual into site/, with the Python reference from the docstrings. A broken link fails it.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/environment.sh"
cd "$root"
NO_MKDOCS_2_WARNING=true mkdocs build
echo "The manual is in $root/site/index.html"
