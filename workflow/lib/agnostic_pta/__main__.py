from agnostic_pta.cli.main import main

raise SystemExit(main())
