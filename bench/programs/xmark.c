/* Usage: xmark SCALE
 * Writes an auction site to standard output, the same for every run. Its elements, their shares and
 * its size (116 MB at scale 1) follow the XMark benchmark's documents; its words do not. */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/status.h"

enum { VOCABULARY = 15000 };

/* How many there are of each thing that has an id. */
static unsigned items, people, categories, open_auctions;
static uint64_t random_state;

/* SplitMix64 */
static uint64_t mix(uint64_t value)
{
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9;
    value = (value ^ value >> 27) * 0x94D049BB133111EB;
    return value ^ value >> 31;
}

static double uniform(void)
{
    return (double)(mix(random_state += 0x9E3779B97F4A7C15) >> 11) * 0x1p-53;
}

static unsigned below(unsigned bound)
{
    return (unsigned)(uniform() * bound);
}

static bool chance(double share)
{
    return uniform() < share;
}

static double exponential(double mean)
{
    return -mean * log(1 - uniform());
}

static unsigned about(double mean)
{
    return (unsigned)(exponential(mean) + 0.5);
}

#define PICK(...) ((const char *[]){__VA_ARGS__}[below(COUNT_OF(((const char *[]){__VA_ARGS__})))])
#define LEAF(name, format, ...) printf("<" name ">" format "</" name ">\n", __VA_ARGS__)

static void word(void)
{
    unsigned rank = (unsigned)(uniform() * uniform() * VOCABULARY);
    if (rank < 4) {
        fputs((const char *[]){"gold", "silver", "antique", "rare"}[rank], stdout);
        return;
    }
    uint64_t bits = mix(rank);
    for (unsigned syllables = 2 + rank % 3; syllables--; bits >>= 8) {
        putchar_unlocked("bcdfghklmnprstvw"[bits & 15]);
        putchar_unlocked("aeiouaey"[bits >> 4 & 7]);
    }
}

static void words(unsigned count)
{
    while (count--) {
        word();
        putchar_unlocked(' ');
    }
}

static void phrase(const char *name, unsigned count)
{
    printf("<%s>", name);
    words(count);
    printf("</%s>\n", name);
}

static void date(const char *name)
{
    unsigned day = below(12 * 28 * 4);
    printf("<%s>%02u/%02u/%u</%s>\n", name, 1 + day % 12, 1 + day / 12 % 28, 1998 + day / (12 * 28),
           name);
}

static void reference(const char *name, const char *kind, unsigned count)
{
    printf("<%s %s=\"%s%u\"/>\n", name, kind, kind, below(count));
}

static void marked_up(unsigned style, bool may_nest)
{
    const char *name = (const char *[]){"keyword", "emph", "bold"}[style % 3];
    printf("<%s> ", name);
    words(1 + about(5));
    if (may_nest && chance(0.13))
        marked_up(style + 1 + below(2), false);
    printf("</%s> ", name);
}

static void text(void)
{
    puts("<text>");
    words(about(30));
    for (unsigned count = about(1.8); count--;) {
        marked_up(below(3), true);
        words(about(28));
    }
    puts("\n</text>");
}

static void text_or_list(unsigned depth)
{
    if (depth == 2 || !chance(depth ? 0.2 : 0.29)) {
        text();
        return;
    }
    puts("<parlist>");
    for (unsigned count = 2 + about(0.9); count--;) {
        puts("<listitem>");
        text_or_list(depth + 1);
        puts("</listitem>");
    }
    puts("</parlist>");
}

static void description(void)
{
    puts("<description>");
    text_or_list(0);
    puts("</description>");
}

static const char *country(void)
{
    return chance(0.75) ? "United States"
                        : PICK("Peru", "Kenya", "Japan", "Germany", "Sweden", "New Zealand");
}

static void quantity(void)
{
    LEAF("quantity", "%u", 1 + about(0.2));
}

static void mail(void)
{
    puts("<mail>");
    phrase("from", 5);
    phrase("to", 5);
    date("date");
    text();
    puts("</mail>");
}

static void item(unsigned id)
{
    printf("<item id=\"item%u\"%s>\n", id, chance(0.1) ? " featured=\"yes\"" : "");
    LEAF("location", "%s", country());
    quantity();
    phrase("name", 1 + below(4));
    LEAF("payment", "%s", PICK("Creditcard", "Cash", "Money order, Creditcard, Personal Check"));
    description();
    LEAF("shipping", "%s, See description for charges",
         PICK("Will ship internationally", "Will ship only within country"));
    for (unsigned count = 1 + about(2.8); count--;)
        reference("incategory", "category", categories);
    puts("<mailbox>");
    for (unsigned count = about(1); count--;)
        mail();
    puts("</mailbox>\n</item>");
}

static void regions(void)
{
    static const struct {
        const char *name;
        double share_so_far;
    } all[] = {{"africa", 0.025}, {"asia", 0.117},     {"australia", 0.218},
               {"europe", 0.494}, {"namerica", 0.954}, {"samerica", 1}};
    puts("<regions>");
    unsigned id = 0;
    for (size_t i = 0; i < COUNT_OF(all); i++) {
        printf("<%s>\n", all[i].name);
        while (id < all[i].share_so_far * items)
            item(id++);
        printf("</%s>\n", all[i].name);
    }
    puts("</regions>");
}

static void category(unsigned id)
{
    printf("<category id=\"category%u\">\n", id);
    phrase("name", 1 + below(4));
    description();
    puts("</category>");
}

static void edge(unsigned id)
{
    printf("<edge from=\"category%u\" to=\"category%u\"/>\n", id, below(categories));
}

static void address(void)
{
    puts("<address>");
    phrase("street", 2);
    LEAF("city", "%s",
         PICK("Lima", "Nairobi", "Osaka", "Bremen", "Stockholm", "Dunedin", "Tucson", "Boise",
              "Albany", "Memphis", "Fresno", "Toledo"));
    LEAF("country", "%s", country());
    if (chance(0.5))
        LEAF("province", "%s", PICK("Arizona", "Idaho", "Ohio", "Tennessee"));
    LEAF("zipcode", "%u", below(40));
    puts("</address>");
}

static void profile(void)
{
    printf("<profile income=\"%.2f\">\n", 9876 + exponential(32000));
    for (unsigned count = about(3); count--;)
        reference("interest", "category", categories);
    if (chance(0.5))
        LEAF("education", "%s", PICK("High School", "College", "Graduate School", "Other"));
    if (chance(0.5))
        LEAF("gender", "%s", PICK("male", "female"));
    LEAF("business", "%s", PICK("Yes", "No"));
    if (chance(0.5))
        LEAF("age", "%u", 18 + about(12));
    puts("</profile>");
}

static void person(unsigned id)
{
    printf("<person id=\"person%u\">\n", id);
    phrase("name", 2);
    LEAF("emailaddress", "mailto:p%u@example.org", id);
    if (chance(0.5))
        LEAF("phone", "+0 (555) %08u", below(100000000));
    if (chance(0.5))
        address();
    if (chance(0.5))
        LEAF("homepage", "http://example.org/~p%u", id);
    if (chance(0.5))
        LEAF("creditcard", "0000 0000 0000 %04u", below(10000));
    if (chance(0.5))
        profile();
    if (chance(0.5)) {
        puts("<watches>");
        for (unsigned count = about(4); count--;)
            reference("watch", "open_auction", open_auctions);
        puts("</watches>");
    }
    puts("</person>");
}

static void annotation(void)
{
    puts("<annotation>");
    reference("author", "person", people);
    description();
    LEAF("happiness", "%u", 1 + below(10));
    puts("</annotation>");
}

static double bidder(void)
{
    puts("<bidder>");
    date("date");
    unsigned second = below(24 * 3600);
    LEAF("time", "%02u:%02u:%02u", second / 3600, second / 60 % 60, second % 60);
    reference("personref", "person", people);
    double increase = 1.5 * (1 + about(10));
    LEAF("increase", "%.2f", increase);
    puts("</bidder>");
    return increase;
}

static void open_auction(unsigned id)
{
    printf("<open_auction id=\"open_auction%u\">\n", id);
    double price = exponential(100);
    LEAF("initial", "%.2f", price);
    if (chance(0.5))
        LEAF("reserve", "%.2f", price * (1.2 + exponential(2)));
    for (unsigned count = about(5); count--;)
        price += bidder();
    LEAF("current", "%.2f", price);
    if (chance(0.5))
        LEAF("privacy", "%s", PICK("Yes", "No"));
    reference("itemref", "item", items);
    reference("seller", "person", people);
    annotation();
    quantity();
    LEAF("type", "%s", PICK("Regular", "Featured"));
    puts("<interval>");
    date("start");
    date("end");
    puts("</interval>\n</open_auction>");
}

static void closed_auction(unsigned id)
{
    (void)id;
    puts("<closed_auction>");
    reference("seller", "person", people);
    reference("buyer", "person", people);
    reference("itemref", "item", items);
    LEAF("price", "%.2f", exponential(100));
    date("date");
    quantity();
    LEAF("type", "%s", PICK("Regular", "Featured"));
    annotation();
    puts("</closed_auction>");
}

static void list(const char *name, unsigned count, void (*write_member)(unsigned id))
{
    printf("<%s>\n", name);
    for (unsigned id = 0; id < count; id++)
        write_member(id);
    printf("</%s>\n", name);
}

int main(int argc, char **argv)
{
    double scale = argc == 2 ? strtod(argv[1], NULL) : 0;
    if (!(scale > 0 && scale <= 10000)) {
        fputs("usage: xmark SCALE\n", stderr);
        return 2;
    }
    items = (unsigned)ceil(21750 * scale);
    people = (unsigned)ceil(25500 * scale);
    categories = (unsigned)ceil(1000 * scale);
    open_auctions = (unsigned)ceil(12000 * scale);

    puts("<?xml version=\"1.0\" standalone=\"yes\"?>\n<site>");
    regions();
    list("categories", categories, category);
    list("catgraph", categories, edge);
    list("people", people, person);
    list("open_auctions", open_auctions, open_auction);
    list("closed_auctions", items - open_auctions, closed_auction);
    puts("</site>");
    if (fflush(stdout) == 0 && !ferror(stdout))
        return 0;
    perror("xmark");
    return 1;
}
