"""What the window shows and what each gesture does. No widgets here."""
