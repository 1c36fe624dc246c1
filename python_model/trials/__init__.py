"""The experiments by which the engines are judged: accuracy, validity and quantisation."""
