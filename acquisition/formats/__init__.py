"""Other tools' files to and from Scan. docs/architecture.md says what each folder does."""
