from backtests.evenings.report import main

if __name__ == "__main__":
    main()
