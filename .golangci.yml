version: "2"

run:
  timeout: 15m
  build-tags: [gcloud, bench, suite, samples]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - durationcheck
    - errorlint
    - gocritic
    - intrange
    - nilerr
    - noctx
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    paths:
      - node_modules
    rules:
      # The harness is the tests' vocabulary: they import it with a dot, and nothing else can import it.
      - path: ^tests/
        text: should not use dot imports
      - path: ^tests/internal/harness/
        text: "^exported: "

formatters:
  enable:
    - gci
    - gofmt
  settings:
    gci:
      sections: [standard, default, localmodule]
  exclusions:
    paths:
      - node_modules

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
