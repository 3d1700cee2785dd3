from adaptive_therapy.cli import main

if __name__ == "__main__":
    main()
