/* What the containers' writes do with their arguments. */
#include "support.hpp"

#include <lull/cell.hpp>
#include <lull/map.hpp>
#include <lull/queue.hpp>

#include <chrono>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <thread>

namespace
{

const char *const long_name = "a name that is too long to be stored in place";

struct user {
    std::string name;
};

struct administrator : user {
};

/* It can be moved, but not assigned. */
struct ticket {
    const int number;
    std::unique_ptr<int> content;
};

/* No reference can be bound to either member. */
struct odd {
    static const int undefined = 4;
    unsigned bits : 3;
};

} // namespace

// NOLINTBEGIN(bugprone-use-after-move,clang-analyzer-cplusplus.Move): that is what is tested

TEST(a_key_may_be_a_part_of_the_value_that_is_moved)
{
    lull::map<std::string, user> users;
    lull::map<std::string, std::shared_ptr<user>> pointers;
    user first{long_name};
    user second{long_name};
    user third{long_name};
    user copied{long_name};
    auto owned = std::make_shared<user>(user{"owned"});
    auto converted = std::make_unique<administrator>(administrator{{"converted"}});

    REQUIRE(users.insert_or_assign(first.name, std::move(first)));
    REQUIRE(!users.insert_or_assign(std::string_view(second.name), std::move(second)));
    REQUIRE(users.replace(third.name, users.find(long_name), std::move(third)));
    REQUIRE(!users.insert_or_assign(std::move(copied.name), copied));
    REQUIRE(users.size() == 1 && users.find(long_name)->name == long_name);
    REQUIRE(pointers.insert_or_assign(owned->name, std::move(owned)));
    REQUIRE(pointers.insert_or_assign(converted->name, std::move(converted)));
    REQUIRE(pointers.find("owned") && pointers.find("converted"));
}

TEST(a_replace_that_fails_leaves_the_value_with_the_caller)
{
    lull::map<int, std::string> names;
    lull::map<int, ticket> tickets;
    lull::cell<std::unique_ptr<int>> cell;
    std::string name = long_name;
    ticket fixed{1, std::make_unique<int>(2)};
    auto number = std::make_unique<int>(3);

    REQUIRE(!names.replace(0, {}, std::move(name)) && name == long_name);
    REQUIRE(!tickets.replace(0, {}, std::move(fixed)) && *fixed.content == 2);
    REQUIRE(!cell.replace({}, std::move(number)) && *number == 3);
    REQUIRE(cell.replace(cell.read(), std::move(number)) && !number && **cell.read() == 3);
}

TEST(a_write_that_throws_leaves_the_key_and_the_value_with_the_caller)
{
    struct refusing_hash {
        std::size_t operator()(const std::string &) const { throw std::runtime_error("refused"); }
    };
    lull::map<std::string, std::string, refusing_hash> names;
    std::string key = long_name;
    std::string value = long_name;

    REQUIRE(throws<std::runtime_error>(
        [&] { names.insert_or_assign(std::move(key), std::move(value)); }));
    REQUIRE(key == long_name && value == long_name);
}

// NOLINTEND(bugprone-use-after-move,clang-analyzer-cplusplus.Move)

TEST(a_value_is_anything_that_a_parameter_of_its_type_would_take)
{
    odd source{5};
    lull::map<int, unsigned> numbers;
    lull::map<int, std::string> names;
    lull::map<int, user> users;
    lull::cell<std::unique_ptr<int>> owner;
    lull::cell<std::string> name;
    std::atomic<unsigned> shared = 6;
    std::string kept = long_name;
    auto counting = [&shared](int *) { shared++; };
    lull::map<int, std::unique_ptr<int, decltype(counting)>> unassignable;

    numbers.insert_or_assign(0, {});
    numbers.insert_or_assign(4, odd::undefined);
    numbers.insert_or_assign(5, source.bits);
    numbers.insert_or_assign(6, shared);
    numbers.for_each([](int key, unsigned value) { REQUIRE(key == static_cast<int>(value)); });
    names.insert_or_assign(0, long_name);
    names.insert_or_assign(1, kept);
    names.insert_or_assign(2, {kept});
    names.for_each([&](int, const std::string &value) { REQUIRE(value == kept); });
    users.insert_or_assign(0, {kept});
    owner.store(nullptr);
    unassignable.insert_or_assign(0, std::unique_ptr<int, decltype(counting)>(nullptr, counting));
    owner.store({});
    name.store(kept);
    name.store(*name.read());
    REQUIRE(*name.read() == long_name && kept == long_name && users.find(0)->name == kept);
}

TEST(an_item_that_is_slow_to_move_is_moved_a_few_times_beside_a_polling_consumer)
{
    struct slow {
        slow() = default;

        slow(slow &&other) noexcept : moves(other.moves + 1)
        {
            std::this_thread::sleep_for(std::chrono::microseconds(3));
        }

        int moves = 0;
    };
    lull::queue<slow> queue;
    std::thread consumer([&] {
        while (!queue.finished())
            if (std::optional<slow> item = queue.try_pop())
                REQUIRE(item->moves <= 6);
    });

    for (int i = 0; i < 600; i++)
        queue.push(slow());
    queue.close();
    consumer.join();
}
