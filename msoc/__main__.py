from msoc.cli.process import console

console()
