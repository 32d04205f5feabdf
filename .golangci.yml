version: "2"

run:
  timeout: 20m

linters:
  default: standard
  enable:
    - copyloopvar
    - depguard
    - errorlint
    - forbidigo
    - gocritic
    - misspell
    - nolintlint
    - rowserrcheck
    - unconvert
    - usestdlibvars
  settings:
    misspell:
      ignore-rules: [adn, ect, som]
    staticcheck:
      checks: [all, -QF1001, -QF1008]
    forbidigo:
      forbid:
        - pattern: ^(fmt\.Print(f|ln)?|print(ln)?)$
          msg: only commands print, and to the streams that they are given
    # Imports run down the list in docs/architecture.md. Tests may reach upwards.
    depguard:
      rules:
        commands:
          files: ["!**/cmd/**"]
          deny:
            - { pkg: github.com/spf13/cobra, desc: flags belong to cmd/gbau }
        below-lab:
          files: ["!$test", "!**/cmd/**", "!**/lab/**"]
          deny:
            - { pkg: example.com/gbau/lab, desc: only commands use the lab }
        below-conform:
          files: ["!$test", "!**/cmd/**", "!**/lab/**", "!**/conform/**"]
          deny:
            - { pkg: example.com/gbau/conform, desc: conform stands above the roles }
        card:
          files: ["!$test", "!**/cmd/**", "!**/lab/**", "!**/card/**"]
          deny:
            - { pkg: example.com/gbau/card, desc: the card is met through apdu.Transmitter }
        ue:
          files: ["!$test", "!**/cmd/**", "!**/lab/**", "!**/conform/**", "!**/ue/**"]
          deny:
            - { pkg: example.com/gbau/ue, desc: roles meet on the wire }
        hss:
          files: ["!$test", "!**/cmd/**", "!**/lab/**", "!**/hss/**"]
          deny:
            - { pkg: example.com/gbau/hss, desc: roles meet on the wire }
        bsf:
          files: ["!$test", "!**/cmd/**", "!**/lab/**", "!**/bsf/**"]
          deny:
            - { pkg: example.com/gbau/bsf, desc: roles meet on the wire }
        naf:
          files: ["!$test", "!**/cmd/**", "!**/lab/**", "!**/naf/**"]
          deny:
            - { pkg: example.com/gbau/naf, desc: roles meet on the wire }
        # The groups of internal/, from the top: each is denied to the groups below it.
        below-diagnose:
          files: ["!$test", "**/internal/flow/**", "**/internal/sim/**", "**/internal/pki/**", "**/internal/wire/**", "**/internal/file/**"]
          deny:
            - { pkg: example.com/gbau/internal/diagnose, desc: diagnose stands above this group }
        below-flow:
          files: ["!$test", "**/internal/sim/**", "**/internal/pki/**", "**/internal/wire/**", "**/internal/file/**"]
          deny:
            - { pkg: example.com/gbau/internal/flow, desc: flow stands above this group }
        below-sim:
          files: ["!$test", "**/internal/pki/**", "**/internal/wire/**", "**/internal/file/**"]
          deny:
            - { pkg: example.com/gbau/internal/sim, desc: sim stands above this group }
        below-pki:
          files: ["!$test", "**/internal/wire/**", "**/internal/file/**"]
          deny:
            - { pkg: example.com/gbau/internal/pki, desc: pki stands above this group }
        below-wire:
          files: ["!$test", "**/internal/file/**"]
          deny:
            - { pkg: example.com/gbau/internal/wire, desc: wire stands above this group }
        dev:
          files: ["!$test", "!**/internal/dev/**"]
          deny:
            - { pkg: example.com/gbau/internal/dev, desc: dev is never in the binary }
        families:
          files: ["**/cmd/gbau/internal/**"]
          deny:
            - { pkg: example.com/gbau/cmd/gbau/internal/cardcmd, desc: only the root command imports a family }
            - { pkg: example.com/gbau/cmd/gbau/internal/uecmd, desc: only the root command imports a family }
            - { pkg: example.com/gbau/cmd/gbau/internal/loadcmd, desc: only the root command imports a family }
            - { pkg: example.com/gbau/cmd/gbau/internal/hsscmd, desc: only the root command imports a family }
            - { pkg: example.com/gbau/cmd/gbau/internal/servecmd, desc: only the root command imports a family }
            - { pkg: example.com/gbau/cmd/gbau/internal/portalcmd, desc: only the root command imports a family }
            - { pkg: example.com/gbau/cmd/gbau/internal/judgecmd, desc: only the root command imports a family }
            - { pkg: example.com/gbau/cmd/gbau/internal/democmd, desc: only the root command imports a family }
        below-flags:
          files: ["**/cmd/gbau/internal/report/**", "**/cmd/gbau/internal/cli/**"]
          deny:
            - { pkg: example.com/gbau/cmd/gbau/internal/flags, desc: report and cli stand below it }
            - { pkg: example.com/gbau/cmd/gbau/internal/recording, desc: report and cli stand below it }
            - { pkg: example.com/gbau/cmd/gbau/internal/service, desc: report and cli stand below it }
            - { pkg: example.com/gbau/cmd/gbau/internal/provision, desc: report and cli stand below it }
        gba:
          files: ["!$test", "**/gba/*.go"]
          deny:
            - { pkg: example.com/gbau/internal, desc: gba stands below the wire formats }
        base:
          files: ["!$test", "**/aka/*.go", "**/apdu/*.go", "**/testvectors/*.go"]
          deny:
            - { pkg: example.com/gbau, desc: this package stands on the standard library alone }
        transports:
          files: ["!$test", "**/apdu/*/*.go"]
          deny:
            - { pkg: example.com/gbau/aka, desc: a transport only carries bytes }
            - { pkg: example.com/gbau/gba, desc: a transport only carries bytes }
  exclusions:
    presets: [std-error-handling]
    rules:
      - { path: '_test\.go|internal/dev/testenv/', linters: [forbidigo] }

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
