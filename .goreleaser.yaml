# docs/contributing.md has the command.
version: 2
project_name: gbau

before:
  hooks:
    - scripts/release-extras {{ .Version }}

builds:
  - &gbau
    id: gbau
    main: ./cmd/gbau
    env: [CGO_ENABLED=0]
    targets: [linux_amd64, linux_arm64, linux_arm_6, darwin_amd64, darwin_arm64, windows_amd64, windows_arm64]
    ldflags: ["-s -w -X example.com/gbau/cmd/gbau/internal/cli.version={{ .Version }}"]
    flags: [-trimpath]
    mod_timestamp: "{{ .CommitTimestamp }}"
  # Loading the PC/SC library takes glibc. This program has no readers, and needs nothing.
  - <<: *gbau
    id: static
    tags: [nopcsc]
    targets: [linux_amd64, linux_arm64, linux_arm_6]

archives:
  - &archive
    id: gbau
    ids: [gbau]
    wrap_in_directory: true
    format_overrides:
      - { goos: windows, formats: [zip] }
    files:
      - README.md
      - docs/*
      - { src: build/man/*, dst: man }
      - { src: build/completions/*, dst: completions }
  - <<: *archive
    id: static
    ids: [static]
    name_template: "{{ .ProjectName }}_{{ .Version }}_{{ .Os }}_{{ .Arch }}{{ with .Arm }}v{{ . }}{{ end }}_static"

nfpms:
  - formats: [deb]
    ids: [gbau]
    file_name_template: "{{ .ConventionalFileName }}"
    section: net
    maintainer: The gbau project <gbau@example.com>
    description: |-
      GBA_U on real and software SIM cards
      Tests SIM cards for 3GPP GBA_U, simulates UEs, validates APDU flows,
      and runs a BSF, HSS, NAF and PKI portal.
    recommends: [pcscd, libpcsclite1]
    suggests: [vsmartcard-vpcd]
    contents:
      - { src: README.md, dst: /usr/share/doc/gbau/README.md }
      - { src: docs/*, dst: /usr/share/doc/gbau/docs/ }
      - { src: build/man/*, dst: /usr/share/man/man1/ }
      - { src: build/completions/gbau.bash, dst: /usr/share/bash-completion/completions/gbau }
      - { src: build/completions/gbau.zsh, dst: /usr/share/zsh/vendor-completions/_gbau }
      - { src: build/completions/gbau.fish, dst: /usr/share/fish/vendor_completions.d/gbau.fish }

snapshot:
  version_template: "{{ incpatch .Version }}-dev.{{ .ShortCommit }}"

changelog:
  disable: true

# The project has no home to publish to yet.
release:
  disable: true
