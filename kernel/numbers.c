/* Lines of plain numbers, for formats/text/fast_numbers.py. Each is rounded exactly as Python's `float` does. */

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_DIGITS = 19, EXACT_POWERS = 22, LONGEST_NUMBER = 100, WORD = 8, SHAPES = 4 };

static const double TENS[EXACT_POWERS + 1] = {
    1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
    1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
};

/* How many digits stand before and after a number's point. With none, the next must be read digit by digit. */
typedef struct {
    int units, decimals;
} Shape;

static inline int is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static inline int is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static inline const char *add_digits(const char *at, uint64_t *whole)
{
    uint64_t sum = *whole;
    for (unsigned digit; (digit = (unsigned char)*at - '0') < 10; at++)
        sum = 10 * sum + digit;
    *whole = sum;
    return at;
}

/* The digits from `first` to `end`, times a power of ten. Without their point, the locale has no say. */
static double by_the_library(const char *first, const char *end, int power)
{
    char text[LONGEST_NUMBER + 10], *at = text;
    for (; first < end; first++)
        if (is_digit(*first))
            *at++ = *first;
    *at++ = 'e', *at++ = power < 0 ? '-' : '+';
    for (int place = 100000; place; place /= 10)
        *at++ = (char)('0' + abs(power) / place % 10);
    *at = 0;
    return strtod(text, NULL);
}

/* For more digits than a double holds: the remainder corrects the quotient. NaN if that is too near a tie. */
static double long_quotient(uint64_t whole, double divisor)
{
    double high = (double)(whole & ~UINT64_C(0x7ff)), low = (double)(whole & 0x7ff), quotient = high / divisor;
    double rest = (fma(-quotient, divisor, high) + low) / divisor;
    return quotient + rest * (1 - 1e-9) == quotient + rest * (1 + 1e-9) ? quotient + rest : NAN;
}

/* Returns the place after the number, or NULL if there is none. */
static const char *read_number(const char *at, double *number, Shape *shape)
{
    int negative = *at == '-';
    const char *first = at + (negative || *at == '+');
    uint64_t whole = 0;
    const char *point = add_digits(first, &whole), *end = *point == '.' ? add_digits(point + 1, &whole) : point;
    ptrdiff_t decimals = end > point ? end - point - 1 : 0, digits = point - first + decimals;
    if (digits == 0 || digits > LONGEST_NUMBER)
        return NULL;

    int power = (int)-decimals;
    if (*(at = end) == 'e' || *at == 'E') {
        const char *exponent = at + 1 + (at[1] == '-' || at[1] == '+');
        uint64_t size = 0;
        at = add_digits(exponent, &size);
        if (at == exponent || at - exponent > 4)
            return NULL;
        power += exponent[-1] == '-' ? -(int)size : (int)size;
    }

    /* One operation on two exact numbers rounds correctly, unless the processor keeps further bits. */
    double value = NAN;
    if (FLT_EVAL_METHOD == 0 && digits <= MOST_DIGITS && abs(power) <= EXACT_POWERS) {
        if (whole <= UINT64_C(1) << DBL_MANT_DIG)
            value = power <= 0 ? (int64_t)whole / TENS[-power] : (int64_t)whole * TENS[power];
        else if (power <= 0)
            value = long_quotient(whole, TENS[-power]);
    }
    if (isnan(value))
        value = by_the_library(first, end, power);
    *number = negative ? -value : value;
    int is_short = at == end && point > first && point - first <= WORD && 0 < decimals && decimals < WORD;
    *shape = is_short ? (Shape){(int)(point - first), (int)decimals} : (Shape){0, 0};
    return at;
}

/* One to eight characters as the values of their digits, one in each byte, with zeros in front. */
static inline uint64_t as_word(const char *at, int count)
{
    uint64_t word;
    memcpy(&word, at, WORD);
    return (word ^ UINT64_C(0x3030303030303030)) << 8 * (WORD - count);
}

static inline uint64_t beyond_nine(uint64_t word)
{
    return ((word + UINT64_C(0x7676767676767676)) | word) & UINT64_C(0x8080808080808080);
}

/* Joins neighbours into numbers of two, four and eight digits. */
static inline int64_t value_of(uint64_t word)
{
    word = (word * (10 << 8 | 1)) >> 8 & UINT64_C(0x00ff00ff00ff00ff);
    word = (word * (100 << 16 | 1)) >> 16 & UINT64_C(0x0000ffff0000ffff);
    return (int64_t)((word * (UINT64_C(10000) << 32 | 1)) >> 32);
}

/* Most numbers have the shape of the one above them, and then all their digits can be read at once.
 * Returns the place after it, or NULL if it has another shape. It looks at up to 17 characters. */
static inline const char *read_like(Shape shape, const char *at, double *number)
{
    if (__BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__ || FLT_EVAL_METHOD != 0 || !shape.units)
        return NULL;
    const char *point = at + shape.units, *end = point + 1 + shape.decimals;
    uint64_t units = as_word(at, shape.units), decimals = as_word(point + 1, shape.decimals);
    if (*point != '.' || *end > ' ' || beyond_nine(units) | beyond_nine(decimals))
        return NULL;
    double scale = TENS[shape.decimals];
    if (shape.units + shape.decimals <= WORD)
        *number = value_of(units >> 8 * shape.decimals | decimals) / scale;
    else
        *number = (value_of(units) * scale + value_of(decimals)) / scale;
    return end;
}

static inline const char *after_blanks(const char *at)
{
    while (is_blank(*at))
        at++;
    return at;
}

/* Returns the place after the next number, or NULL if there is none. */
static inline const char *read_cell(const char *at, const char *end, double *number, Shape *shape)
{
    at = after_blanks(at);
    const char *after = end - at > 2 * WORD ? read_like(*shape, at, number) : NULL;
    return after ? after : read_number(at, number, shape);
}

/* Returns the start of the next line, or NULL if this one goes on. */
static inline const char *after_line(const char *at)
{
    if (*at != '\n')
        at = after_blanks(at);
    return *at == '\n' ? at + 1 : NULL;
}

static inline int is_same(const char *one, const char *other, ptrdiff_t size)
{
    if (size < WORD || size > 2 * WORD)
        return !memcmp(one, other, size);
    return !memcmp(one, other, WORD) && !memcmp(one + size - WORD, other + size - WORD, WORD); /* needs no call */
}

ptrdiff_t count_lines(const char *text, ptrdiff_t size)
{
    ptrdiff_t lines = 0, at = 0;
    for (; at + 128 <= size; at += 128) {
        uint8_t some = 0; /* a count in one byte suits vector instructions */
        for (int next = 0; next < 128; next++)
            some += text[at + next] == '\n';
        lines += some;
    }
    for (; at < size; at++)
        lines += text[at] == '\n';
    return lines;
}

/* Whether the text is just `rows` lines of `width` numbers between blanks. Fills in `columns[width][rows]`.
 * A zero must follow the text, as it follows Python's bytes. */
int read_columns(const char *text, ptrdiff_t size, ptrdiff_t rows, ptrdiff_t width, double *columns)
{
    const char *at = text, *end = text + size;
    Shape shapes[SHAPES] = {{0, 0}};
    for (ptrdiff_t row = 0; row < rows; row++) {
        for (size_t column = 0; column < (size_t)width; column++)
            if ((column && !is_blank(*at++))
                || !(at = read_cell(at, end, columns + column * rows + row, shapes + column % SHAPES)))
                return 0;
        if (!(at = after_line(at)))
            return 0;
    }
    return at == end;
}

/* The same for lines that are each a known text, from `starts[rows][length]`, and then one number. */
int read_after_starts(const char *text, ptrdiff_t size, const char *starts, ptrdiff_t rows, ptrdiff_t length,
                      double *column)
{
    const char *at = text, *end = text + size;
    Shape shape = {0, 0};
    for (ptrdiff_t row = 0; row < rows; row++)
        if (end - at < length || !is_same(at, starts + row * length, length)
            || !(at = read_cell(at + length, end, column + row, &shape)) || !(at = after_line(at)))
            return 0;
    return at == end;
}
