/* C99 leaves two things to the compiler: that >> keeps the sign, and that a cast to a signed type keeps the bits. */
typedef char needs_twos_complement[((int64_t)-2 >> 1) == -1 && (int64_t)UINT64_MAX == -1 ? 1 : -1];

static inline int64_t shifted_right(int64_t a, int64_t places)
{
    return a >> (places < 63 ? places : 63);
}

/* A number beyond 64 bits is an array of 32-bit limbs in two's complement, the lowest first. Each array is followed by
 * its length. A function puts the low n limbs of its exact result into y, which must not be one of its operands.
 */

/* Any limb of a. Those below the first are zero, and those above the last repeat the sign. */
static inline uint32_t limb(const uint32_t *a, int na, int64_t place)
{
    if (place < 0)
        return 0;
    if (place < na)
        return a[place];
    return a[na - 1] >> 31 ? UINT32_MAX : 0;
}

static inline void widen(uint32_t *y, int64_t a)
{
    y[0] = (uint32_t)a;
    y[1] = (uint32_t)((uint64_t)a >> 32);
}

static inline int64_t narrowed(const uint32_t *a)
{
    return (int64_t)((uint64_t)a[1] << 32 | a[0]);
}

/* The low 64 bits of a >> places. */
static inline int64_t bits_from(const uint32_t *a, int na, int64_t places)
{
    int64_t first = places >> 5;
    int offset = (int)(places & 31);
    uint64_t lower = (uint64_t)limb(a, na, first + 1) << 32 | limb(a, na, first);
    uint64_t upper = (uint64_t)limb(a, na, first + 2) << 32;
    return (int64_t)(lower >> offset | upper << (32 - offset));
}

static void wide_copy(uint32_t *y, int n, const uint32_t *a, int na)
{
    for (int i = 0; i < n; i++)
        y[i] = limb(a, na, i);
}

static void wide_choose(uint32_t *y, int n, int64_t condition, const uint32_t *a, int na, const uint32_t *b, int nb)
{
    if (condition)
        wide_copy(y, n, a, na);
    else
        wide_copy(y, n, b, nb);
}

static void wide_add(uint32_t *y, int n, const uint32_t *a, int na, const uint32_t *b, int nb)
{
    uint64_t carry = 0;
    for (int i = 0; i < n; i++) {
        uint64_t sum = carry + limb(a, na, i) + limb(b, nb, i);
        y[i] = (uint32_t)sum;
        carry = sum >> 32;
    }
}

static void wide_subtract(uint32_t *y, int n, const uint32_t *a, int na, const uint32_t *b, int nb)
{
    uint64_t borrow = 0;
    for (int i = 0; i < n; i++) {
        uint64_t difference = (uint64_t)limb(a, na, i) - limb(b, nb, i) - borrow;
        y[i] = (uint32_t)difference;
        borrow = difference >> 63;
    }
}

static void wide_multiply(uint32_t *y, int n, const uint32_t *a, int na, const uint32_t *b, int nb)
{
    for (int i = 0; i < n; i++)
        y[i] = 0;
    for (int i = 0; i < n; i++) {
        uint64_t factor = limb(a, na, i);
        uint64_t carry = 0;
        for (int j = 0; i + j < n; j++) {
            uint64_t sum = factor * limb(b, nb, j) + y[i + j] + carry;
            y[i + j] = (uint32_t)sum;
            carry = sum >> 32;
        }
    }
}

static void wide_and(uint32_t *y, int n, const uint32_t *a, int na, const uint32_t *b, int nb)
{
    for (int i = 0; i < n; i++)
        y[i] = limb(a, na, i) & limb(b, nb, i);
}

static void wide_or(uint32_t *y, int n, const uint32_t *a, int na, const uint32_t *b, int nb)
{
    for (int i = 0; i < n; i++)
        y[i] = limb(a, na, i) | limb(b, nb, i);
}

static void wide_xor(uint32_t *y, int n, const uint32_t *a, int na, const uint32_t *b, int nb)
{
    for (int i = 0; i < n; i++)
        y[i] = limb(a, na, i) ^ limb(b, nb, i);
}

/* Negative, zero or positive, as a - b is. */
static int compared(const uint32_t *a, int na, const uint32_t *b, int nb)
{
    int a_is_negative = (int)(a[na - 1] >> 31);
    int b_is_negative = (int)(b[nb - 1] >> 31);
    if (a_is_negative != b_is_negative)
        return b_is_negative - a_is_negative;
    for (int i = (na > nb ? na : nb) - 1; i >= 0; i--) {
        if (limb(a, na, i) != limb(b, nb, i))
            return limb(a, na, i) < limb(b, nb, i) ? -1 : 1;
    }
    return 0;
}

static void wide_less(uint32_t *y, int n, const uint32_t *a, int na, const uint32_t *b, int nb)
{
    uint32_t is_less = compared(a, na, b, nb) < 0;
    wide_copy(y, n, &is_less, 1);
}

static void wide_equal(uint32_t *y, int n, const uint32_t *a, int na, const uint32_t *b, int nb)
{
    uint32_t is_equal = compared(a, na, b, nb) == 0;
    wide_copy(y, n, &is_equal, 1);
}

/* A negative number of places shifts to the left. */
static void wide_shift_right(uint32_t *y, int n, const uint32_t *a, int na, int64_t places)
{
    int64_t first = places >> 5;
    int offset = (int)(places & 31);
    for (int i = 0; i < n; i++) {
        uint64_t pair = (uint64_t)limb(a, na, first + i + 1) << 32 | limb(a, na, first + i);
        y[i] = (uint32_t)(pair >> offset);
    }
}

static void wide_shift_left(uint32_t *y, int n, const uint32_t *a, int na, int64_t places)
{
    wide_shift_right(y, n, a, na, -places);
}

/* Replaces all above the low `bits` of y by the bits of `fill`. */
static void fill_above(uint32_t *y, int n, int bits, uint32_t fill)
{
    uint32_t kept = ((uint32_t)1 << (bits % 32)) - 1;
    for (int i = bits / 32; i < n; i++) {
        y[i] = (y[i] & kept) | (fill & ~kept);
        kept = 0;
    }
}

static void wide_unsigned_field(uint32_t *y, int n, const uint32_t *a, int na, int lowest, int bits)
{
    wide_shift_right(y, n, a, na, lowest);
    fill_above(y, n, bits, 0);
}

static void wide_signed_field(uint32_t *y, int n, const uint32_t *a, int na, int lowest, int bits)
{
    int64_t sign = bits_from(a, na, lowest + bits - 1) & 1;
    wide_shift_right(y, n, a, na, lowest);
    fill_above(y, n, bits, sign ? UINT32_MAX : 0);
}
