"""Words that cannot name a type in C or C++, beside the standard headers that a model and its users include."""

import re

_C = """
    alignas alignof asm auto bool break case char const constexpr continue default do double else enum extern false
    float for goto if inline int long nullptr register restrict return short signed sizeof static static_assert struct
    switch thread_local true typedef typeof typeof_unqual union unsigned void volatile while
"""
_CPP = """
    and and_eq bitand bitor catch class co_await co_return co_yield compl concept const_cast consteval constinit
    decltype delete dynamic_cast explicit export friend mutable namespace new noexcept not not_eq operator or or_eq
    private protected public reinterpret_cast requires static_cast std template this throw try typeid typename using
    virtual xor xor_eq
"""
C = frozenset(_C.split())
CPP = frozenset(_CPP.split())

# Each of these also comes with an f or an l at its end.
_MATH = """
    acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp exp2 exp10 expm1 fabs fdim finite
    floor fma fmax fmin fmod frexp gamma hypot ilogb isinf isnan j0 j1 jn ldexp lgamma llrint llround log log10 log1p
    log2 logb lrint lround modf nan nearbyint nextafter nexttoward pow remainder remquo rint round scalb scalbln scalbn
    significand sin sincos sinh sqrt tan tanh tgamma trunc y0 y1 yn
"""
# Those of stdlib.h, stdio.h, string.h and math.h, with the POSIX ones that a compiler declares unasked.
_OTHERS = """
    abort abs alloca assert atexit atof atoi atol atoll basename bcmp bcopy bsearch bzero calloc clearerr div drand48
    errno exit fclose fdopen feof ferror fflush ffs fgetc fgetpos fgets fileno fopen fpclassify fprintf fputc fputs
    fread free freopen fscanf fseek fsetpos ftell fwrite getc getchar getenv getline gets index isfinite isnormal labs
    ldiv linux llabs lldiv main malloc mblen mbstowcs mbtowc memchr memcmp memcpy memmove memset offsetof pclose perror
    popen printf putc putchar putenv puts qsort rand random realloc realpath remove rename rewind rindex scanf select
    setbuf setenv setvbuf signbit snprintf sprintf srand srandom sscanf stderr stdin stdout strcat strchr strcmp strcoll
    strcpy strcspn strdup strerror strlen strncat strncmp strncpy strpbrk strrchr strspn strstr strtod strtof strtok
    strtol strtold strtoll strtoul strtoull strxfrm system timespec timeval tmpfile tmpnam uint ulong ungetc unix ushort
    vfprintf vfscanf vprintf vscanf vsnprintf vsprintf vsscanf wcstombs wctomb
    BUFSIZ EOF FILE HUGE_VAL INFINITY NAN NULL
"""
_LIBRARY = {name + ending for name in _MATH.split() for ending in ("", "f", "l")} | set(_OTHERS.split())
_LIBRARY_FAMILIES = r"\w+_t|[A-Z0-9_]+_(MAX|MIN)|U?INT\w+_C|(EXIT|SEEK|FP|M)_[A-Z0-9_]+"


def is_in_library(name: str) -> bool:
    """Tell whether the standard headers declare a name, or keep it for themselves."""
    return name in _LIBRARY or re.fullmatch(_LIBRARY_FAMILIES, name) is not None
