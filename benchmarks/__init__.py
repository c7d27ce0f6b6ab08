"""Speed, memory and accuracy, each as a ratio beside its target."""
