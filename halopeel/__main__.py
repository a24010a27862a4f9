from halopeel.cli import main

main(prog_name="halopeel")
