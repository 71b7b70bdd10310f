"""From a netlist to HDL: MyHDL converts each module, and a tidying pass rewrites what it wrote.

headings                chooses each module's name and comment
converting              has MyHDL write a module, with one statement for each node
reading, spellings      parse that text into the terms of `syntax`
inlining                folds the signals that are not kept into their users
verilog, vhdl, layout   write the module again, with its expressions from `verilog_formulas` and `vhdl_formulas`
"""
