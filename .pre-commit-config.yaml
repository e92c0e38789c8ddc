# The static checks of .ci/run, with the tools of the active environment:
# pip install -e ".[dev]" && pre-commit install
repos:
  - repo: local
    hooks:
      - &whole-project
        id: ruff
        name: ruff check
        entry: ruff check .
        language: system
        pass_filenames: false
        always_run: true
      - <<: *whole-project
        id: ruff-format
        name: ruff format
        entry: ruff format --check .
      - <<: *whole-project
        id: mypy
        name: mypy
        entry: mypy
      - <<: *whole-project
        id: import-linter
        name: import-linter
        entry: lint-imports
      - <<: *whole-project
        id: deptry
        name: deptry
        entry: deptry .
