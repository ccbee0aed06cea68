from quasipath._cli import main

main()
