format: jb-book
root: book/index
parts:
  - caption: The paper
    numbered: 1
    chapters:
      - file: book/acs
      - file: book/prln
      - file: book/lprln
      - file: book/simulation
      - file: book/holdout
      - file: book/segregation
      - file: book/regression
      - file: book/race
      - file: book/discussion
  - caption: Our own part
    numbered: 1
    chapters:
      - file: book/beyond
      - file: book/errata
  - caption: Your own work
    chapters:
      - file: book/own-data
      - file: book/neighbourhoods
      - file: book/questions
      - file: book/low-income
      - file: book/change
      - file: book/registers
      - file: book/analysis
  - caption: Reference
    chapters:
      - file: book/functionals
      - file: book/paper-map
      - file: book/api
      - file: book/cli
      - file: book/formats
      - file: book/performance
      - file: book/limits
      - file: book/data
      - file: book/contributing
      - file: book/bibliography
