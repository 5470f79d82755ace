"""The equations of King, Ryan and Wesel (arXiv:2210.00026), and their audit."""
