# Style and types. clang-tidy is slower, and is the stage `tidy`.
use_tools
ruff check
ruff format --check
mypy
git ls-files -z '*.c' '*.h' '*.cpp' '*.hpp' | xargs -0 clang-format --dry-run --Werror
