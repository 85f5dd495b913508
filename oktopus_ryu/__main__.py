from oktopus_ryu.cli.main import main

main()
