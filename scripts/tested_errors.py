"""Run some tests, and print a table of the errors that they measure against their references.

    python scripts/tested_errors.py PYTEST_ARGUMENT...

The tests print each error with `reported_error` of tests/support.py. Slow tests run too.
"""

import re
import subprocess
import sys
from collections import defaultdict


def main() -> int:
    words = [sys.executable, "-m", "pytest", "-q", "-s", "-rs", *sys.argv[1:]]
    done = subprocess.run(words, stdout=subprocess.PIPE, text=True)
    if done.returncode or "SKIPPED" in done.stdout:
        print(done.stdout, file=sys.stderr)
        return 1
    errors = defaultdict(list)
    for case, error in re.findall(r"^error of (.+): (\S+)$", done.stdout, re.MULTILINE):
        errors[case].append(100 * float(error))
    print("| case | least error, % | largest |\n|---|---|---|")
    for case, values in errors.items():
        print(f"| {case} | {min(values):.2f} | {max(values):.2f} |")
    return 0


if __name__ == "__main__":
    sys.exit(main())
