# Files of its own where the standard card has further ones, with other structures, sizes and SFIs.
version: 1
files:
  - {path: USIM/6F46, records: ["0102"], update: pin}
  - {path: USIM/6FE3, type: df}
  - {path: USIM/6FC5, data: "AB"}
  - {path: USIM/6F99, data: "CD", sfi: 1D, read: pin2, update: never}
  - {path: USIM/5FC0, type: df}
  - {path: USIM/5FC0/4F07, data: "EF"}
  - {path: MF/7F10, type: df}
  - {path: MF/7F10/6F06, data: "06", read: always, update: always}
  - {path: MF/7F10/6F3B, data: "3B", update: pin}
  - {path: MF/7F20, data: "20"}
