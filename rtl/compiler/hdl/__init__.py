"""From a netlist to HDL: MyHDL converts each module, and a tidying pass rewrites what it wrote."""
