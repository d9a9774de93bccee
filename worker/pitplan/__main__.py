from pitplan.cli import main

main(prog_name="pitplan")
