from pvsense_host.cli import main

main()
