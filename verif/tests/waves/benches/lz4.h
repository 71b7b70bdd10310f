// What Verilator's FST writer needs of LZ4, for machines that have that library without its header.
extern "C" int LZ4_compressBound(int size);
extern "C" int LZ4_compress_default(const char* source, char* target, int size, int capacity);
