# The hooks run the tools of the "lint" extra, so they match CI.
repos:
  - repo: local
    hooks:
      - {id: ruff-check, name: ruff check, entry: ruff check --fix, language: system, types_or: [python, pyi]}
      - {id: ruff-format, name: ruff format, entry: ruff format, language: system, types_or: [python, pyi]}
      - {id: mypy, name: mypy, entry: mypy, language: system, files: ^mne_mvar/, pass_filenames: false}
      - {id: imports, name: import-linter, entry: lint-imports, language: system, files: ^mne_mvar/, pass_filenames: false}
